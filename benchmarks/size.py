"""The size of the package, in words and symbols, without comments, docstrings or vendored libraries."""

import ast
import re
import tokenize
from collections import Counter
from io import StringIO
from pathlib import Path

import typer

_WORD_OR_SYMBOL = re.compile(r"\w+|[^\w\s]")
_STRING_OR_COMMENT = re.compile(
    r"""("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')|//[^\n]*|/\*.*?\*/|<!--.*?-->""", re.DOTALL
)
_SUFFIXES = (".py", ".js", ".c", ".h", ".html", ".css")


def size_of(path: Path) -> int:
    """How many words and symbols a source file has."""
    text = path.read_text(encoding="utf-8")
    code = _python_code(text) if path.suffix == ".py" else _STRING_OR_COMMENT.sub(r"\1", text)
    return len(_WORD_OR_SYMBOL.findall(code))


def _python_code(text: str) -> str:
    statements = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Expr))
    docstrings = {(node.lineno, node.col_offset) for node in statements if isinstance(node.value, ast.Constant)}
    tokens = tokenize.generate_tokens(StringIO(text).readline)
    return " ".join(
        token.string for token in tokens if token.type != tokenize.COMMENT and token.start not in docstrings
    )


def main(package: Path = Path("safe_mpc_ros"), depth: int = 1) -> None:
    """Print the size of each folder of the package, down to `depth` levels, and the total."""
    sizes: Counter[str] = Counter()
    for path in package.rglob("*"):
        if path.suffix in _SUFFIXES and ".min" not in path.suffixes and "vendor" not in path.parts:
            sizes["/".join(path.relative_to(package).parent.parts[:depth]) or "."] += size_of(path)
    for folder, size in [*sorted(sizes.items()), ("total", sizes.total())]:
        print(f"{folder:<24}{size:>9,}")


if __name__ == "__main__":
    typer.run(main)
