"""The benchmarks are too long for CI, and use private names, which may move."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent.parent
OURS = ("mscore", "msfin", "msbio")


def test_what_the_benchmarks_import_from_the_project_exists():
    imports = {
        ast.unparse(node)
        for path in (ROOT / "benchmarks").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith(OURS)
    }
    assert imports
    for statement in imports:
        exec(statement, {})
