"""Turn bytes into text, and text into numbers and times."""

from .numbers import Cell, NumberStyle, is_number, looks_numeric, number, whole_number, words
from .text import Line, UnknownLayout, content_lines, decode, is_database_in_use, quoted, read_bytes
from .times import MINUTES, durations, is_time_of_day, moments, split_window
from .toml_files import read_toml
