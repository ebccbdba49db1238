"""Config files, read as they are typed.

Every scalar stays text until the config model says what it should be. YAML's own guesses would take `1e-3`
for a string, `0x10` for 16 and a study called `no` for False.
"""

import codecs
import json
import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from lwlab.config.mistakes import ConfigError, locate


def read_file(path: Path) -> dict[str, Any]:
    """The mapping in a YAML or JSON file."""
    try:
        data = path.read_bytes()
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
        text = text.replace("\N{NO-BREAK SPACE}", " ")  # They come with text copied from a page.
        if _is_json(text):
            text = text.replace("\t", " ")  # Tabs are the only JSON that YAML refuses.
        node = yaml.compose(text, Loader=yaml.BaseLoader)
        content = _convert(node, [], {}) if node else {}
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}, line {line}: this is not UTF-8; save the file as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        has_tab = "\t" in "".join(text.splitlines()[line - 1 : line])
        hint = "indent with spaces, not tabs" if has_tab else "check the brackets, colons and indentation"
        raise ConfigError(f"{path}, line {line}: not valid YAML; {hint} ({error.problem})") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise ConfigError(f"{path} is not a plain YAML file: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path} must hold keys such as 'studies:' at its top level")
    return content


def merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with single keys replaced, at any depth."""
    result = dict(base)
    for key, value in overrides.items():
        is_nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if is_nested else value
    return result


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except ValueError:
        return False
    return True


def _convert(node: yaml.Node, path: list[str], seen: dict[int, Any]) -> Any:
    if id(node) in seen:  # An alias.
        return seen[id(node)]
    result: Any
    if isinstance(node, yaml.ScalarNode):
        result = None if not node.style and node.value in ("", "~", "null") else node.value.strip()
    elif isinstance(node, yaml.SequenceNode):
        _refuse_decimal_commas(node.value, path, mixed_spacing_only=True)
        result = [_convert(item, path, seen) for item in node.value]
    else:
        _refuse_decimal_commas([part for pair in node.value for part in pair], path, mixed_spacing_only=False)
        result = _convert_mapping(node, path, seen)
    seen[id(node)] = result
    return result


def _convert_mapping(node: yaml.Node, path: list[str], seen: dict[int, Any]) -> dict[str, Any]:
    own: dict[str, Any] = {}
    for key_node, value_node in node.value:
        key = str(key_node.value).strip()
        if key in own:
            line = key_node.start_mark.line + 1
            raise ConfigError(f"{locate([*path, key])}: repeated on line {line}; keep one of the two")
        own[key] = _convert(value_node, [*path, key], seen)
    inherited = own.pop("<<", [])
    for parent in inherited if isinstance(inherited, list) else [inherited]:
        if not isinstance(parent, dict):
            raise ConfigError(f"{locate([*path, '<<'])}: must name a mapping, as in '<<: *anchor'")
        own = parent | own
    return own


def _refuse_decimal_commas(nodes: list[yaml.Node], path: list[str], mixed_spacing_only: bool) -> None:
    """YAML reads `[0,5, 0,6]` as four numbers. The spacing shows that two were meant."""
    gaps = [(a, b, b.start_mark.index - a.end_mark.index) for a, b in pairwise(nodes)]
    if mixed_spacing_only and all(gap == 1 for _, _, gap in gaps):
        return
    if any(isinstance(node.value, str) and "." in node.value for node in nodes) and mixed_spacing_only:
        return
    for first, second, gap in gaps:
        typed = f"{first.value},{second.value}" if gap == 1 and isinstance(first.value, str) else ""
        if re.fullmatch(r"[-+]?\d+,\d+", typed):
            fix = f"write {typed.replace(',', '.')}, or put a space after each comma between two numbers"
            raise ConfigError(f"{locate(path)}: {typed} looks like a decimal comma; {fix}")
