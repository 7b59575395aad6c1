"""From a file to text, a sheet or a frame.

`decoding` tells the format and the encoding, `containers` opens zip files and JSON, and
`workbooks` writes a sheet out as text.
"""
