"""What differs between operating systems, under one set of names."""

import sys

if sys.platform == "win32":
    from bridge.processes.system import windows as _system
    from bridge.processes.system.mailbox import wait
    from bridge.processes.system.spawner import Spawner as Launcher
else:
    from multiprocessing.connection import wait

    from bridge.processes.system import posix as _system
    from bridge.processes.system.forkserver import ForkServer as Launcher

__all__ = ["Launcher", "wait"]

MOST_WORKERS = _system.MOST_WORKERS
command_line = _system.command_line
crash_name = _system.crash_name
end_if_crashed = _system.end_if_crashed
flush_c_streams = _system.flush_c_streams
is_link = _system.is_link
link = _system.link
lock_folder = _system.lock_folder
peak_memory = _system.peak_memory
was_read = _system.was_read
