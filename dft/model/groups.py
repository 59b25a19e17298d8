"""Disjoint sets of anything that can be hashed."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

Member = TypeVar("Member", bound=Hashable)


class Groups(Generic[Member]):
    def __init__(self) -> None:
        self._parent: dict[Member, Member] = {}

    def leader(self, member: Member) -> Member:
        parent = self._parent
        while (above := parent.setdefault(member, member)) != member:
            parent[member] = parent[above]
            member = above
        return member

    def join(self, members: Iterable[Member]) -> None:
        leaders = [self.leader(member) for member in members]
        for leader in leaders:
            self._parent[leader] = leaders[0]

    def listed(self) -> list[list[Member]]:
        """In the order in which their members were first met."""
        groups: dict[Member, list[Member]] = {}
        for member in list(self._parent):
            groups.setdefault(self.leader(member), []).append(member)
        return list(groups.values())
