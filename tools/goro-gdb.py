"""gdb commands for goro, on a live process or a core file (x86-64).

    (gdb) source goro-gdb.py
    (gdb) goro fibers       lists the fibers that have started
    (gdb) goro bt ID        shows one's backtrace; `goro bt all` shows each
    (gdb) goro gcore FILE   gdb's gcore, but with the fibers' stacks

They only read memory, and need no debug information in the library.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple, Optional

import gdb  # type: ignore
from gdb.unwinder import Unwinder, register_unwinder  # type: ignore

WORD = 8
# Boost.Context saves these just below the address that it resumes at.
SAVED_REGISTERS = ("r12", "r13", "r14", "r15", "rbx", "rbp")


class Layout(NamedTuple):
    """The library's goro_debugger_layout."""

    first_runtime: int
    runtime_next: int
    runtime_slabs: int
    slab_link: int
    slab_stack_size: int
    slab_stacks: int
    stack_stride: int
    stack_bottom: int
    stack_occupant: int
    fiber_id: int
    fiber_name: int
    fiber_spawn_site: int
    fiber_context: int
    fiber_state: int
    wait_what: int
    wait_site: int
    open: int
    open_uninterruptible: int


class Fiber(NamedTuple):
    id: int
    headline: str
    context: int  # 0 while it is on a thread
    stack: range


def read(address: int, form: str = "Q") -> int:
    memory = gdb.selected_inferior().read_memory(address, struct.calcsize(form))
    return int(struct.unpack(form, memory)[0])


def read_string(address: int) -> str:
    text = gdb.Value(address).cast(gdb.lookup_type("char").pointer())
    return str(text.string(encoding="utf-8", errors="replace"))


def read_site(location: int) -> str:
    """A std::source_location points to a file name, a function name and a line."""
    if location == 0:
        return "an unknown place"
    return f"{read_string(read(location))}:{read(location + 2 * WORD, 'I')}"


def address_of(symbol: str) -> int:
    try:
        return int(gdb.parse_and_eval(f"(unsigned long) &{symbol}"))
    except gdb.error as error:
        raise gdb.GdbError(f"No {symbol}: the program has no goro, or is stripped.") from error


def read_layout() -> Layout:
    if not gdb.selected_inferior().threads():
        raise gdb.GdbError("Run the program, attach to it or load a core file first.")
    table = address_of("goro_debugger_layout")
    return Layout(*(read(table + WORD * index) for index in range(len(Layout._fields))))


def read_fiber(layout: Layout, fiber: int, stack: range) -> Fiber:
    number = read(fiber + layout.fiber_id)
    name = read(fiber + layout.fiber_name)
    context = read(fiber + layout.fiber_context)
    status = "runnable" if context else "running"
    if read(fiber + layout.fiber_state) in (layout.open, layout.open_uninterruptible):
        what = read_string(read(fiber + layout.wait_what))
        status = f"waiting in {what} at {read_site(read(fiber + layout.wait_site))}"
    title = f'fiber {number} "{read_string(read(name))}"' if name else f"fiber {number}"
    spawn_site = read_site(read(fiber + layout.fiber_spawn_site))
    return Fiber(number, f"{title}: {status}, spawned at {spawn_site}", context, stack)


def slabs(layout: Layout) -> Iterator[int]:
    runtime = read(layout.first_runtime)
    while runtime:
        head = runtime + layout.runtime_slabs
        link = read(head)
        while link != head:
            yield link - layout.slab_link
            link = read(link)
        runtime = read(runtime + layout.runtime_next)


def fibers() -> list[Fiber]:
    layout = read_layout()
    found = []
    for slab in slabs(layout):
        size = read(slab + layout.slab_stack_size)
        vector = slab + layout.slab_stacks
        for stack in range(read(vector), read(vector + WORD), layout.stack_stride):
            if fiber := read(stack + layout.stack_occupant):
                bottom = read(stack + layout.stack_bottom)
                found.append(read_fiber(layout, fiber, range(bottom, bottom + size)))
    return sorted(found, key=lambda fiber: fiber.id)


def saved_registers(context: int) -> dict[str, int]:
    """Boost's versions differ in what comes first, so find the resume address by its value."""
    switch = address_of("goro_enter_by_jump")
    for slot in range(context + 7 * WORD, context + 10 * WORD, WORD):
        if 0 <= read(slot) - switch < 32:
            first = slot - WORD * len(SAVED_REGISTERS)
            registers = {name: read(first + WORD * i) for i, name in enumerate(SAVED_REGISTERS)}
            return {**registers, "rip": read(slot), "rsp": slot + WORD}
    raise gdb.GdbError("This fiber's saved registers are in a form that the script does not know.")


class FrameId(NamedTuple):
    sp: Any
    pc: Any


class Graft(Unwinder):  # type: ignore[misc]
    """Makes a parked fiber the caller of the thread's innermost frame.

    That works on a core file too, whose registers cannot be set.
    """

    def __init__(self) -> None:
        super().__init__("goro")
        self.registers: dict[str, int] = {}
        self.at_stack_pointer = 0

    def __call__(self, frame: Any) -> Optional[Any]:
        if not self.registers or int(frame.read_register("rsp")) != self.at_stack_pointer:
            return None

        def value(name: str, number: int) -> Any:
            return gdb.Value(struct.pack("Q", number), frame.read_register(name).type)

        # gdb stops at a caller that lies below its callee, so claim to lie below the fiber.
        below = value("rsp", self.registers["rsp"] - WORD)
        caller = frame.create_unwind_info(FrameId(below, frame.read_register("rip")))
        for name, number in self.registers.items():
            caller.add_saved_register(name, value(name, number))
        return caller


def stack_pointer(frame: Any) -> int:
    return int(frame.read_register("rsp"))


def print_frames(frame: Any, stack: range) -> None:
    while frame is not None and stack_pointer(frame) not in stack:
        frame = frame.older()
    depth = 0
    while frame is not None:
        line = frame.find_sal()
        place = f" at {line.symtab.filename}:{line.line}" if line.symtab else ""
        print(f"#{depth:<2} {frame.pc():#x} in {frame.name() or '??'}{place}")
        frame = frame.older()
        depth += 1


def print_parked(fiber: Fiber) -> None:
    GRAFT.at_stack_pointer = stack_pointer(gdb.newest_frame())
    GRAFT.registers = saved_registers(fiber.context)
    gdb.invalidate_cached_frames()
    try:
        print_frames(gdb.newest_frame(), fiber.stack)
    finally:
        GRAFT.registers = {}
        gdb.invalidate_cached_frames()


def print_running(fiber: Fiber) -> None:
    selected = gdb.selected_thread()
    try:
        for thread in gdb.selected_inferior().threads():
            thread.switch()
            if stack_pointer(gdb.newest_frame()) in fiber.stack:
                print(f"On thread {thread.num}:")
                print_frames(gdb.newest_frame(), fiber.stack)
                return
        print("It is between two threads, or its thread is in a signal handler.")
    finally:
        selected.switch()


class Prefix(gdb.Command):  # type: ignore[misc]
    """Inspect goro's fibers."""

    def __init__(self) -> None:
        super().__init__("goro", gdb.COMMAND_STACK, prefix=True)


class ListFibers(gdb.Command):  # type: ignore[misc]
    """List the fibers that have started, and what each waits for."""

    def __init__(self) -> None:
        super().__init__("goro fibers", gdb.COMMAND_STACK)

    def invoke(self, _argument: str, _from_tty: bool) -> None:
        print("\n".join(fiber.headline for fiber in fibers()) or "No fibers.")


class ShowBacktrace(gdb.Command):  # type: ignore[misc]
    """Show a fiber's backtrace: goro bt ID, or goro bt all."""

    def __init__(self) -> None:
        super().__init__("goro bt", gdb.COMMAND_STACK)

    def invoke(self, argument: str, _from_tty: bool) -> None:
        chosen = [fiber for fiber in fibers() if argument.strip() in ("all", str(fiber.id))]
        if not chosen:
            raise gdb.GdbError("Give `all`, or an id that `goro fibers` lists.")
        for fiber in chosen:
            print(fiber.headline)
            (print_parked if fiber.context else print_running)(fiber)


class SaveCore(gdb.Command):  # type: ignore[misc]
    """Save a core file that holds the fibers' stacks: goro gcore FILE.

    gcore alone gives up on a mapping at its first guard region, and leaves zeros.
    """

    def __init__(self) -> None:
        super().__init__("goro gcore", gdb.COMMAND_FILES)

    def invoke(self, argument: str, _from_tty: bool) -> None:
        path = argument.strip() or "core"
        stacks = [fiber.stack for fiber in fibers()]
        gdb.execute(f"gcore {path}")
        with open(path, "r+b") as core:
            table, entry_size, count = struct.unpack("32xQ14xHH", core.read(58))
            for index in range(count):
                core.seek(table + index * entry_size)
                offset, address, size = struct.unpack("8xQQ8xQ", core.read(40))
                for stack in stacks:
                    if address <= stack.start and stack.stop <= address + size:
                        core.seek(offset + stack.start - address)
                        core.write(gdb.selected_inferior().read_memory(stack.start, len(stack)))


GRAFT = Graft()
register_unwinder(None, GRAFT, replace=True)
Prefix()
ListFibers()
ShowBacktrace()
SaveCore()
