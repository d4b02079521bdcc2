"""What a requester asks for, and how a computer works it out."""

from privacy_marvel.tasks.catalog import installed_tasks, task
from privacy_marvel.tasks.description import Task
from privacy_marvel.tasks.files import read_task
from privacy_marvel.tasks.privacy import private_data
from privacy_marvel.tasks.runner import Runner, TaskFailed

__all__ = ["Runner", "Task", "TaskFailed", "installed_tasks", "private_data", "read_task", "task"]
