"""Methods from textbooks and classic papers, written as a practitioner would, each with its known answer.

`source` says where a method comes from. Those texts were not at hand, so no value is quoted from them. A
limit that is written as a formula follows from the symbol. One that is written as a number, and every known
failure, was taken from whole matrices. `test_textbook.py` checks all of them against whole matrices.
"""

from textbook import diffusion, elastic, maxwell, ocean, transport, waves

METHODS = {
    name: function.known
    for module in (transport, diffusion, waves, maxwell, ocean, elastic)
    for name, function in vars(module).items()
    if hasattr(function, "known")
}
