"""Telling apart the sections of a study's parts, such as fasted and fed."""

import re
from collections.abc import Iterable

import attrs

from ..._render.blocks import Table
from ..blocks import Block, Blocks, Plot, Section


def within(scope: str, blocks: Iterable[Block]) -> Blocks:
    """Name the part in each chapter's title, in each caption and in the key of each figure."""
    key = "-".join(re.findall(r"\w+", scope))
    for block in blocks:
        if scope and isinstance(block, Section) and block.level == 1:
            yield attrs.evolve(block, title=f"{block.title}: {scope}")
        elif scope and isinstance(block, Plot):
            caption = f"{scope}: {block.caption}"
            yield attrs.evolve(block, name=f"{block.name}-{key}", caption=caption)
        elif scope and isinstance(block, Table) and block.caption:
            yield attrs.evolve(block, caption=f"{scope}: {block.caption}")
        else:
            yield block
