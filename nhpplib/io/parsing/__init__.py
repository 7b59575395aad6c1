"""The steps of `read_events`, none of them public.

Bytes become text (decoding, workbook), text a table (dialect, tables), columns get roles (roles,
vocabulary), cells become values (numerals, stamps, timeline, recurrence), and rows become events
(intervals, windows, layout).
"""
