"""chdet train"""

from argparse import Namespace
from pathlib import Path

from chdet.cli.terminal import Terminal
from chdet.core.errors import InputError, require
from chdet.core.messages import inform
from chdet.core.progress import Progress
from chdet.parallel.resources import Resources
from chdet.training.settings import TrainSettings


def train(arguments: Namespace, terminal: Terminal) -> None:
    from chdet.training import train as training
    from chdet.training.scenes import find_scenes

    settings, resources = TrainSettings.pick(arguments.options), Resources.pick(arguments.options)
    output = Path(arguments.output)
    # Maps and models that were made with earlier weights need those very weights.
    if output.is_file():
        raise InputError(f"{output} is a file. Name a new folder.")
    if not arguments.overwrite and any(path.name != training.WORK for path in output.glob("*")):
        raise InputError(f"{output} is not empty. Name a new folder, or give overwrite=True.")
    scenes = find_scenes(arguments.folders, settings, arguments.labels)
    require("torch").set_num_threads(resources.threads)
    training.train(scenes, output, settings, resources, Progress(terminal.progress))
    terminal.end_progress()
    inform(f"Wrote {output}. To use it, give weights={output}")
