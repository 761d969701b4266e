# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables, from text or a spreadsheet: their cells, their headings and their sweeps."""
