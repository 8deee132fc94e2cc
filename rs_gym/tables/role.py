"""What a column may be there for: a factor, an output, a block, or bookkeeping."""

from enum import Enum, auto


class Role(Enum):
    FACTOR = auto()
    DOUBTFUL = auto()
    """A factor whose levels have unequal runs in no order, or an output with few values."""
    OUTPUT = auto()
    DERIVED = auto()
    """An output that the factors settle."""
    BLOCK = auto()
    ROW = auto()
    """A row's number."""
    RUN = auto()
    STEP = auto()
    AGENT = auto()
    REMARK = auto()
    CONSTANT = auto()

    @property
    def word(self) -> str:
        words = {Role.DOUBTFUL: "factor or output", Role.DERIVED: "output", Role.CONSTANT: "constant"}
        return words.get(self, self.name.lower() if self.value <= Role.BLOCK.value else "bookkeeping")


Roles = dict[int, Role]


def having(roles: Roles, *wanted: Role) -> list[int]:
    return [column for column, role in roles.items() if role in wanted]
