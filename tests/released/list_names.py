"""Lists the public names in each module of a checkout. For a new release:

python tests/released/list_names.py CHECKOUT > tests/released/names/VERSION.txt
"""

import ast
import sys
from pathlib import Path

PACKAGES = ("kickdist", "serve", "tune")


def names(path):
    """What a module defines or lists in `__all__`, and what a package takes from the modules in it."""
    for statement in ast.parse(path.read_text(encoding="utf-8")).body:
        match statement:
            case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name) | ast.ClassDef(name=name):
                yield name
            case ast.Assign(targets=[ast.Name(id="__all__")], value=listed):
                yield from ast.literal_eval(listed)
            case ast.Assign(targets=[target, *_]) | ast.AnnAssign(target=target):
                bound = target.elts if isinstance(target, ast.Tuple) else [target]
                yield from (each.id for each in bound if isinstance(each, ast.Name))
            case ast.ImportFrom(module=source) if (
                path.stem == "__init__" and path.parent.name in source.split(".")
            ):
                yield from (each.asname or each.name for each in statement.names)


def listing(checkout):
    for path in sorted(path for package in PACKAGES for path in (checkout / package).rglob("*.py")):
        module = ".".join(path.relative_to(checkout).with_suffix("").parts).removesuffix(".__init__")
        public = sorted({name for name in names(path) if name[0] != "_" and name != "log"})
        yield " ".join([module, *public])


if __name__ == "__main__":
    print("\n".join(listing(Path(sys.argv[1]))))
