# SPDX-License-Identifier: GPL-3.0-or-later
"""Analog Devices' Phaser kit and its ADAR1000s, and one in software."""
