"""A quadrant between two sides: has it an eigenvalue outside the unit circle?"""
