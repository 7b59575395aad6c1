"""From text, a sheet or a frame to named columns.

`sources` opens any of them as one of the `tables`. `dialect` finds how text is written, and
`streaming` reads it. `dates` rewrites dates that come in a given format or in parts.
"""
