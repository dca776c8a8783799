"""Compare the public interfaces of two source trees of gnep, with griffe.

griffe follows each public name to its definition, so a move between private modules is no break.
This module adds what griffe would miss, and drops its reports that no program could notice.
"""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

#: Classes whose instances reach users, though their names are not exported.
UNEXPORTED = ("Iterate", "AMPLModel")
#: Exported classes that only gnep constructs. Their constructors are not public.
NOT_CONSTRUCTED = ("Expression", "Player", "Population", "Sensitivity", "AMPLModel")
#: Special names that say how a class is built or stored, and that no program uses directly.
MACHINERY = ("__slots__", "__post_init__", "__getstate__", "__setstate__", "__reduce__")


def find_breaks(old_source: Path, new_source: Path) -> list[str]:
    """Describe each change that could break a program, given two folders that hold `gnep`."""
    old = _load(old_source)
    new = _load(new_source)
    breakages = list(griffe.find_breaking_changes(old, new))
    breaks = [f"{path}: Public name leads nowhere" for path in _dangling_exports(new)]
    for name in UNEXPORTED:
        old_class = _find_class(old, name)
        new_class = _find_class(new, name)
        if old_class is not None and new_class is not None:
            breakages += griffe.find_breaking_changes(old_class, new_class)
        elif old_class is not None:
            breaks.append(f"{name}: Class was removed")
    breaks += [_describe(breakage) for breakage in breakages if _is_noticeable(breakage)]
    return sorted(set(breaks))


class _TupleAssignments(griffe.Extension):
    """Record the attributes of `a, b = ...` and `self.a, self.b = ...`, which griffe skips."""

    def on_class_members(self, *, node: Any, cls: griffe.Class, **_: Any) -> None:
        for target in _unpacked_targets(node.body):
            if isinstance(target, ast.Name) and target.id not in cls.members:
                cls.set_member(target.id, griffe.Attribute(target.id))
        for method in node.body:
            if isinstance(method, ast.FunctionDef) and method.name == "__init__":
                for target in _unpacked_targets(ast.walk(method)):
                    match target:
                        case ast.Attribute(ast.Name("self"), name) if name not in cls.members:
                            attribute = griffe.Attribute(name)
                            attribute.labels.add("instance-attribute")
                            cls.set_member(name, attribute)


def _unpacked_targets(statements: Any) -> Iterator[ast.expr]:
    for statement in statements:
        for target in statement.targets if isinstance(statement, ast.Assign) else ():
            if isinstance(target, ast.Tuple):
                yield from target.elts


def _load(source: Path) -> Any:
    return griffe.load(
        "gnep",
        search_paths=[source],
        try_relative_path=False,
        allow_inspection=False,
        extensions=griffe.load_extensions(_TupleAssignments()),
    )


def _dangling_exports(module: griffe.Module) -> Iterator[str]:
    """Public names imported from where they are not defined. griffe passes over them silently."""
    for member in module.members.values():
        if not member.is_public:
            continue
        if isinstance(member, griffe.Module):
            yield from _dangling_exports(member)
        elif isinstance(member, griffe.Alias):
            try:
                _ = member.final_target
            except griffe.AliasResolutionError:
                yield member.path


def _find_class(module: griffe.Module, name: str) -> griffe.Class | None:
    for member in module.members.values():
        if isinstance(member, griffe.Class) and member.name == name:
            return member
        if isinstance(member, griffe.Module) and (found := _find_class(member, name)) is not None:
            return found
    return None


def _is_noticeable(breakage: griffe.Breakage) -> bool:
    member = breakage.obj
    if member.name in MACHINERY:
        return False
    if member.name == "__init__" and member.parent.name in NOT_CONSTRUCTED:
        return False
    parameter = _parameter(breakage)
    if parameter is not None and parameter.name.startswith("_"):
        return False
    match breakage.kind:
        case griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT:
            return _value(breakage.old_value.default) != _value(breakage.new_value.default)
        case griffe.BreakageKind.OBJECT_CHANGED_KIND:
            # An operator is the same whether it is written with def or assigned.
            return not member.is_special
    return True


def _parameter(breakage: griffe.Breakage) -> griffe.Parameter | None:
    values = breakage.old_value, breakage.new_value
    return next((value for value in values if isinstance(value, griffe.Parameter)), None)


def _value(default: Any) -> str:
    """A default as text, with a constant of the package or of a class replaced by its value."""
    named = griffe.ExprName | griffe.ExprAttribute
    while isinstance(default, named) and default.canonical_path.startswith("gnep."):
        name = default.first if isinstance(default, griffe.ExprAttribute) else default
        definition = name.parent.modules_collection[default.canonical_path]
        if not definition.is_attribute:
            return definition.name
        default = definition.value
    return str(default)


def _describe(breakage: griffe.Breakage) -> str:
    parameter = _parameter(breakage)
    argument = "" if parameter is None else f"({parameter.name})"
    return f"{breakage.obj.path}{argument}: {breakage.kind.value}"
