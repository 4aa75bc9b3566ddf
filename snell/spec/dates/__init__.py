"""Calendars and schedules: which days are fixing days, and how many years away they are."""
