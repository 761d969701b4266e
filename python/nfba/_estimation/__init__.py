# SPDX-License-Identifier: GPL-3.0-or-later
"""From measurements to a position and a beam."""
