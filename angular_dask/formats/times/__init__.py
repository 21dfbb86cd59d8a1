"""One axis of time, in seconds, and the ways in which sources write it.

Every origin and target is a place on that axis, so nothing after reading cares how it was written:

- a date or a naive time is itself, and a zoned time is its instant in UTC;
- a week, a quarter or a year is its last day, and a month its first;
- a whole number n is the n-th second.
"""
