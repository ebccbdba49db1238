"""The whole plane: is any frequency amplified?"""
