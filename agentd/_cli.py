"""The `agentd` command."""

import logging
from pathlib import Path
from typing import Annotated, NoReturn

from diagsdp._display.logs import configure_logging
from diagsdp._display.parsing import App, option
from diagsdp._display.terminal import say
from diagsdp._wire.process import Supervised, exit_with_parent, run_daemon

app = App("agentd", "Hold one part of a problem, and solve it with the other agents.", single=True)


@app.command
def agentd(
    config_path: Annotated[Path, option("--config", "FILE", "This agent's YAML file.")],
    once: Annotated[bool, option("--once", None, "Exit after the first job.")] = False,
    only_check: Annotated[
        bool, option("--check", None, "Test the configuration, certificates, port, matrix and route, and exit.")
    ] = False,
    supervised: Supervised = False,
) -> int:
    if supervised:
        exit_with_parent()
    import asyncio

    from diagsdp._cluster.config import load_agent_config

    config = load_agent_config(config_path)
    configure_logging(config.name, config.log_format, logging.ERROR if supervised else logging.INFO)
    if only_check:
        from agentd._check import check

        asyncio.run(check(config, say))
        return 0

    from agentd._daemon import serve

    return asyncio.run(serve(config, once))


def main() -> NoReturn:
    run_daemon(app)
