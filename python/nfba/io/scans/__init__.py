# SPDX-License-Identifier: GPL-3.0-or-later
"""Scans: channels that were measured point by point, and the positions of the points."""
