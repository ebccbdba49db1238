"""A half plane: does its Kreiss-Lopatinskii determinant vanish on or outside the unit circle?"""
