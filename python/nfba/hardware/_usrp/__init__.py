# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP: its set-up, an array on its pins, and one in software."""
