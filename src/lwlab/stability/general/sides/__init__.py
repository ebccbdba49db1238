"""Two opposite sides of a system: has their determinant a zero on or outside the unit circle?"""
