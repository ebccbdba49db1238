"""The whole plane of a system: does a wave grow, or do two collide?"""
