# SPDX-License-Identifier: GPL-3.0-or-later
"""The antennas, their beams and the plan of a sweep."""
