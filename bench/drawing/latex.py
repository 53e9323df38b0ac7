"""A table as LaTeX that needs no package."""

from bench.drawing.parts import Table

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "}
    | {"µ": r"$\mu$", "±": r"$\pm$", "λ": r"$\lambda$", "α": r"$\alpha$", "≥": r"$\geq$", "−": "$-$"}
)


def escape(text: str) -> str:
    return text.translate(_ESCAPES).replace("--", "-{}-")


def tabular(table: Table) -> str:
    def column(number: int) -> str:
        if number not in table.left:
            return "r"
        return r"p{0.7\linewidth}" if any(len(row[number]) > 60 for row in table.rows) else "l"

    header, *rows = (" & ".join(map(escape, row)) + r" \\" for row in (table.header, *table.rows))
    columns = "".join(map(column, range(len(table.header))))
    lines = [
        r"% A fragment: \input it inside a table*. It is sized for the full width of a two-column page.",
        r"{\scriptsize\setlength{\tabcolsep}{3pt}%",
        *(rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}}"),
    ]
    return "\n".join(lines) + "\n"
