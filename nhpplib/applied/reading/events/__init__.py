"""From one reading of a table to `Events`.

`building` runs the steps. `stacking` lays out lists and sheets as rows, and `rows` parses them. A
log then gets its `windows`, a table of `counts` gets its intervals, and `outages` are cut out.
"""
