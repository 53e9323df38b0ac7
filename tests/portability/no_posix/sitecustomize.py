"""With this folder on PYTHONPATH, Python lacks what it lacks on Windows, and can only spawn."""

import multiprocessing
import os
import signal
import subprocess
import sys
import types

import psutil._psposix

# These two are the means of starting and ending a process, which on Windows have other insides.
subprocess.signal = psutil.signal = psutil._psposix.signal = types.SimpleNamespace(**vars(signal))

sys.modules.update(dict.fromkeys(("fcntl", "resource", "termios", "pty", "pwd", "grp")))
del psutil.RLIMIT_CORE
for name in (
    "fork",
    "register_at_fork",
    "killpg",
    "setsid",
    "setpgid",
    "getpgid",
    "sched_getaffinity",
    "mkfifo",
):
    delattr(os, name)
for name in (
    "SIGKILL",
    "SIGALRM",
    "SIGHUP",
    "SIGPIPE",
    "SIGCHLD",
    "SIGUSR1",
    "alarm",
    "setitimer",
    "pthread_sigmask",
):
    delattr(signal, name)
multiprocessing.set_start_method("spawn")


class Popen(subprocess.Popen):
    def __init__(self, *arguments, **options):
        if any(
            options.get(name)
            for name in ("pass_fds", "preexec_fn", "start_new_session", "process_group")
        ):
            raise ValueError("not supported on Windows")
        super().__init__(*arguments, **options)


subprocess.Popen = Popen
