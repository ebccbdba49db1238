"""An operator on its finite grid: how fast does it grow in the end, and in which mode?"""
