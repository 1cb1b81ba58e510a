"""Tells X detectors from Z detectors, by what is known about pairs of them."""


class Kinds:
    """A union-find forest in which each link says whether two detectors are of opposite kinds."""

    def __init__(self, nodes: int) -> None:
        self._parent = list(range(nodes))
        self._opposite = [False] * nodes

    def _find(self, node: int) -> tuple[int, bool]:
        parent, opposite = self._parent, self._opposite
        total = False
        while parent[node] != node:
            above = parent[node]
            opposite[node] ^= opposite[above]
            parent[node] = parent[above]
            total ^= opposite[node]
            node = parent[node]
        return node, total

    def differ(self, a: int, b: int) -> bool | None:
        """Whether two detectors are of opposite kinds, or None if that is not known."""
        (root_a, kind_a), (root_b, kind_b) = self._find(a), self._find(b)
        return kind_a != kind_b if root_a == root_b else None

    def learn(self, a: int, b: int, differ: bool) -> None:
        """Records a fact, unless it contradicts earlier ones."""
        (root_a, kind_a), (root_b, kind_b) = self._find(a), self._find(b)
        if root_a != root_b:
            self._parent[root_b] = root_a
            self._opposite[root_b] = kind_a ^ kind_b ^ differ
