"""Results as Markdown, ready for the manual."""


def show(title, headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    print(f"\n{title}\n", *("| " + " | ".join(map(str, line)) + " |" for line in lines), sep="\n", flush=True)
