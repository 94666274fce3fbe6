"""Running a test until Ctrl-C."""

import logging
from contextlib import suppress

from kickdist.evaluation.listening.server import Server
from kickdist.evaluation.listening.study import Study
from kickdist.files import exclusive

log = logging.getLogger(__name__)


def host_study(study: Study, host: str, port: int) -> None:
    with exclusive(study.folder), Server(study, host, port) as server, suppress(KeyboardInterrupt):
        if not server.is_local:
            log.warning("Anyone who can reach this machine can take the test.")
        log.info("The test is at %s. Ctrl-C stops it and writes the report.", server.url)
        server.serve_forever()
