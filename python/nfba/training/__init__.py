# SPDX-License-Identifier: GPL-3.0-or-later
"""Trains the fine network. The only part of the real-time methods that needs torch."""
