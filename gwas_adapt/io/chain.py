"""UCSC's chain files, which map one genome build's positions to another's."""

from dataclasses import dataclass, replace

import numpy as np

from gwas_adapt.arrays import Array
from gwas_adapt.errors import DataError
from gwas_adapt.findings import Findings
from gwas_adapt.io.builds import build_of_length
from gwas_adapt.io.chromosomes import chromosome_code
from gwas_adapt.io.tables.table import read_text
from gwas_adapt.io.variants import MAX_POSITION, Variants, complement

_HEADER_CELLS = 12  # chain score, then name, size, strand, start and end on each side; the ID is optional
_MOST_LOST_SHARE = 0.01  # between human builds, a chain loses a few variants in ten thousand
_ENOUGH_TO_TELL = 1000


class WrongChainError(DataError):
    """The chain does not lead from the statistics to the references."""


@dataclass(frozen=True)
class Chain:
    """Aligned blocks, ascending by their first site in the source build."""

    path: str
    source: str | None
    target: str | None
    first: Array
    length: Array
    chrom: Array  # in the target build
    pos: Array  # there, of the block's first site
    direction: Array  # -1 on the minus strand
    method: str = "chain"

    def apply(self, variants: Variants) -> Variants:
        """A variant that the chain does not cover loses its position."""
        sites = variants.sites()
        block = np.maximum(np.searchsorted(self.first, sites, side="right") - 1, 0)
        offset = sites - self.first[block]
        covered = variants.placed & (offset >= 0) & (offset < self.length[block])
        turned = covered & (self.direction[block] < 0)
        return replace(
            variants,
            chrom=np.where(covered, self.chrom[block], variants.chrom).astype(np.int32),
            pos=np.where(covered, self.pos[block] + self.direction[block] * offset, 0),
            effect=np.where(turned, complement(variants.effect), variants.effect),
            other=np.where(turned, complement(variants.other), variants.other),
        )

    def inverse(self) -> "Chain":
        to_lowest = np.where(self.direction < 0, self.length - 1, 0)  # from a block's first site
        first = self.chrom << 32 | (self.pos - to_lowest)
        order = np.argsort(first, kind="stable")
        # Several stretches, such as a chromosome and its patch, may lead to one. The chromosome's own is wanted back.
        order = order[self.first[order] >> 32 == self.chrom[order]]
        ends = np.maximum.accumulate((first + self.length)[order])
        order = order[np.append(True, ends[1:] > ends[:-1])[: len(order)]]
        return replace(
            self,
            source=self.target,
            target=self.source,
            first=first[order],
            length=self.length[order],
            chrom=self.first[order] >> 32,
            pos=((self.first & MAX_POSITION) + to_lowest)[order],
            direction=self.direction[order],
        )

    def check_direction(self, variants: Variants, study: str | None, reference: str | None) -> None:
        if self.source and study and self.source != study:
            raise self.wrong_way(f"the statistics are on {study}")
        if self.target and reference and self.target != reference:
            raise self.wrong_way(f"the reference is on {reference}")
        sample = variants.take(np.flatnonzero(variants.placed)[:: 1 + len(variants) // 100_000])
        lost = float(np.mean(~self.apply(sample).placed)) if len(sample) >= _ENOUGH_TO_TELL else 0.0
        if lost > _MOST_LOST_SHARE and self.source and not study:
            raise self.wrong_way(f"{lost:.1%} of the statistics' positions are not in it")

    def wrong_way(self, evidence: str) -> WrongChainError:
        way = f"goes from {self.source} to {self.target}" if self.source and self.target else "does not fit"
        return WrongChainError(
            f"The chain {self.path} {way}, but {evidence}. It may be in the wrong direction: --chain goes from the "
            "statistics' build to the reference's. If the two are on one build, leave it out."
        )


def read_chain(path: str, findings: Findings) -> Chain:
    blocks: list[tuple[int, int, int, int, int]] = []
    lengths: dict[str, int] = {}
    is_open = False
    for number, line in enumerate(read_text(path, findings).split("\n"), 1):
        cells = line.split()
        if not cells or cells[0].startswith("#"):
            continue
        try:
            if cells[0] == "chain" and not is_open:
                _, _, name, size, _, start, end, new_name, new_size, strand, new_start, _ = cells[:_HEADER_CELLS]
                chrom, new_chrom = chromosome_code(name), chromosome_code(new_name)
                at, new_at, is_open = int(start), int(new_start), True
                lengths |= {"source": int(size)} if chrom == 1 else {}
                lengths |= {"target": int(new_size)} if new_chrom == 1 else {}
                continue
            if not is_open or len(cells) not in (1, 3):
                raise ValueError(line)
            length, gap, new_gap = map(int, [*cells, "0", "0"][:3])
        except ValueError:
            raise DataError(
                f"{path}, line {number}: this is not a line of a UCSC chain file. Check the file."
            ) from None
        # A chain counts from 0, and on the minus strand from the chromosome's other end.
        pos, direction = (int(new_size) - new_at, -1) if strand == "-" else (new_at + 1, 1)
        blocks.append((chrom << 32 | (at + 1), length, new_chrom, pos, direction))
        at += length + gap
        new_at += length + new_gap
        is_open = len(cells) == 3 or at < int(end)
    if not blocks or is_open:
        raise DataError(f"{path}: the chain file is empty or cut off. Download it again.")
    columns = np.array(sorted(blocks), np.int64).T
    return Chain(path, build_of_length(lengths.get("source", 0)), build_of_length(lengths.get("target", 0)), *columns)
