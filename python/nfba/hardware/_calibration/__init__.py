# SPDX-License-Identifier: GPL-3.0-or-later
"""Measuring a real array: calibration, and the checks of a bring-up."""
