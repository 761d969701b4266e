# SPDX-License-Identifier: GPL-3.0-or-later
"""The neural rivals, DFT-DNN and DNBT: the only part of an evaluation that needs torch."""
