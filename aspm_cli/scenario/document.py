"""A YAML file as a plain tree that remembers the line of every key."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from aspm_cli.errors import InputError
from aspm_cli.scenario.sources import decode, read_bytes

KeyPath = tuple[str, ...]

# YAML 1.1 reads `no` as false, `1e-5` as text and `010` as eight, so plain scalars are typed here.
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_FLOAT = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Document:
    """Keys are always text, and every `file` is an absolute path."""

    tree: Any
    places: dict[KeyPath, str]
    problems: tuple[str, ...] = ()  # found while reading, and reported with all the rest

    def place(self, path: KeyPath) -> str:
        """File and line of a key, or of its nearest parent."""
        while path and path not in self.places:
            path = path[:-1]
        return self.places[path]

    def problem(self, path: KeyPath, message: str) -> str:
        return f"{self.place(path)}: {'.'.join(path) or 'the file'} {message}"

    def part(self, *path: str) -> "Document":
        """The document that stands under a key."""
        tree = self.tree
        for key in path:
            tree = tree[int(key)] if isinstance(tree, list) else tree[key]
        depth = len(path)
        places = {key[depth:]: place for key, place in self.places.items() if key[:depth] == path}
        return Document(tree, {**places, (): self.place(path)})


def names_file(key: str) -> bool:
    return key == "extends" or key.rpartition(".")[2] == "file"


def read_document(path: Path) -> Document:
    return parse_document(decode(read_bytes(path), path.name), path.name, path.parent)


def parse_document(text: str, name: str, folder: Path, numbered: bool = True) -> Document:
    """Read YAML text. Paths in it are taken from `folder`."""
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{name}, line {mark.line + 1}" if mark and numbered else name
        cause = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise InputError(
            f"{place}: this is not valid YAML ({cause}). "
            "Check the indentation, brackets and quotes here and on the line before."
        ) from None
    builder = _TreeBuilder(name, folder, numbered)
    tree = None if root is None else builder.build(root, ())
    return Document(tree, builder.places, tuple(builder.problems))


class _TreeBuilder:
    def __init__(self, name: str, folder: Path, numbered: bool) -> None:
        self.name, self.folder, self.numbered = name, folder, numbered
        self.places: dict[KeyPath, str] = {(): name}
        self.problems: list[str] = []

    def place(self, node: yaml.Node) -> str:
        return f"{self.name}, line {node.start_mark.line + 1}" if self.numbered else self.name

    def build(self, node: yaml.Node, path: KeyPath, is_file: bool = False) -> Any:
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            self.places.update({(*path, str(i)): self.place(item) for i, item in enumerate(node.value)})
            return [self.build(item, (*path, str(i)), is_file) for i, item in enumerate(node.value)]
        value = node.value if getattr(node, "style", None) else _typed(node.value)
        if is_file and value is not None:
            return os.path.abspath(self.folder / node.value)
        return value

    def mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            place = self.place(key_node)
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be a word or a range of years. Remove the brackets.")
            key = key_node.value
            if key == "<<":
                parents = value_node.value if isinstance(value_node, yaml.SequenceNode) else [value_node]
                if not all(isinstance(parent, yaml.MappingNode) for parent in parents):
                    raise InputError(f"{place}: << merges a mapping. Point it at an anchor on one.")
                for parent in reversed(parents):
                    merged |= self.mapping(parent, path)
            elif key in own:
                self.problems.append(
                    f"{place}: {'.'.join((*path, key))} is given twice "
                    f"(first at {self.places[(*path, key)]}). Remove or rename one of them."
                )
            else:
                self.places[(*path, key)] = place
                own[key] = self.build(value_node, (*path, key), names_file(key))
        return merged | own


def _typed(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return text


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if _typed(text) == text else "'")


_Dumper.add_representer(str, _Dumper.represent_text)


def dump_tree(tree: Any) -> str:
    """YAML text that `parse_document` reads back as the same tree."""
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
