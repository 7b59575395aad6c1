"""`read_events` and its steps, none of which is public.

1. Bytes become text or a frame: decoding, sources, unread; workbook, sheets, xlsx, ods, xls.
2. These become a table: dialect, separators, headers, tables, frames, cells. Options may rewrite
   or narrow it: held, date_formats, date_parts, selection, conditions.
3. Columns get roles: roles, time_columns, other_columns, count_columns, previews, vocabulary;
   day_by_hour and lists lay out other shapes of table; rate_tables, spells and doubts refuse, ask
   or warn.
4. Cells become values: numerals, stamp_forms, stamps, date_codes, zones, timeline, recurrence.
5. Rows become events: rows, slots, totals, disguises, windows, layout; intervals for a log, and
   spans and counted for counts; then outages, lulls and shifts.

`reading` opens the table, and `interpret` runs the steps from 3 on, with the user's `options`.
`refusals` puts the name of the data before whatever any step refuses.
"""

from .reading import read_events

__all__ = ["read_events"]
