"""The fast searches, for one field with ghost cells. They resolve growth down to about 1e-11 a step."""
