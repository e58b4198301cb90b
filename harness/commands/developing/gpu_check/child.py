"""The process of one check. It prints each result as a line of JSON."""

import json
import sys
import time
from contextlib import ExitStack
from unittest import mock

from .....datasets.library.downloads import DownloadFailed
from .....solvers.adapters.guest.calling import describe_failure
from .....solvers.learned.gpu.trial import Finding, Trial
from .....solvers.machine import devices
from .checks import all_checks, describe_machine_and_gpu


def main(name: str, is_mock: bool) -> None:
    """Run the check `name`, on the mock GPU if `is_mock`."""
    import torch

    def tell(finding: Finding) -> None:
        fault = finding.pop("fault", "")
        status = {"status": "failed", "message": fault} if fault else {"status": "ok"}
        seconds = {"after_seconds": round(time.monotonic() - started, 1)}
        print("\n" + json.dumps({"check": name, **status, **finding, **seconds}), flush=True)

    started = time.monotonic()
    checks = {"machine": describe_machine_and_gpu, **{one.name: one.run for one in all_checks()}}
    with ExitStack() as stack:
        if is_mock:
            from .....solvers.learned.gpu.mock import mock_cuda

            stack.enter_context(mock.patch.multiple(devices, gpu_count=lambda: 1, gpu_faults=dict))
            stack.enter_context(mock_cuda())
        try:
            for finding in checks[name](Trial.for_memory(torch.cuda.mem_get_info()[1], is_mock)):
                tell(finding)
        except DownloadFailed:
            tell({"status": "skipped", "message": "its weights are a download"})
        except Exception as error:
            message, traceback = describe_failure(error)
            tell({"fault": message, "traceback": traceback})


if __name__ == "__main__":
    main(sys.argv[1], bool(sys.argv[2]))
