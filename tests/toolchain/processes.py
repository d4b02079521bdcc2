"""Watch processes that are not our own children."""

import time

import psutil


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def ends(pid):
    for _ in range(400):
        if not is_running(pid):
            return True
        time.sleep(0.05)
    return False
