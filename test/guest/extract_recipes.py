"""Joins the C++ blocks that follow a `<!-- tested -->` into a header: OUTPUT PAGE..."""

import re
import sys
from pathlib import Path

BLOCK = re.compile(r"<!-- tested -->\n```cpp\n(.*?)^```", re.DOTALL | re.MULTILINE)


def recipes(page: Path) -> str:
    text = page.read_text()
    return "".join(
        '#line {} "{}"\n{}'.format(text.count("\n", 0, block.start(1)) + 1, page, block[1])
        for block in BLOCK.finditer(text))


if __name__ == "__main__":
    Path(sys.argv[1]).write_text("".join(recipes(Path(page)) for page in sys.argv[2:]))
