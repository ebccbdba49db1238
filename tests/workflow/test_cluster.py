"""A real Slurm on the loopback interface, with all its state in a scratch folder."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from projects import ROOT, Project

CLIENTS = ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun", "sshare")
CONF = """\
ClusterName=lwlab
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={scratch}/munge.sock
StateSaveLocation={scratch}/state
SlurmdSpoolDir={scratch}/spool
SlurmctldPidFile={scratch}/slurmctld.pid
SlurmdPidFile={scratch}/slurmd.pid
MinJobAge=3600
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, what):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, f"{what} did not come up"
        time.sleep(0.2)


@pytest.fixture
def slurm():
    """The folder of the client commands."""
    assert os.geteuid() == 0, "make test-cluster must run as root"
    assert shutil.which("slurmctld"), "install the packages slurmctld, slurmd, slurm-client and munge"
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        scratch.chmod(0o755)
        (conf := scratch / "slurm.conf").write_text(
            CONF.format(scratch=scratch, ports=[free_port(), free_port()])
        )
        (key := scratch / "munge.key").write_bytes(os.urandom(64))
        key.chmod(0o600)

        # SLURM_CONF does not reach srun inside a job, so each client gets a wrapper that sets it.
        (clients := scratch / "bin").mkdir()
        for name in filter(shutil.which, CLIENTS):
            (clients / name).write_text(
                f'#!/bin/sh\nSLURM_CONF={shlex.quote(str(conf))} exec {shutil.which(name)} "$@"\n'
            )
            (clients / name).chmod(0o755)

        def start(*command):
            daemon = stack.enter_context(
                subprocess.Popen(command, env=os.environ | {"SLURM_CONF": str(conf)})
            )
            stack.callback(daemon.terminate)

        def node_is_idle():
            return "idle" in subprocess.run([clients / "sinfo"], capture_output=True, text=True).stdout

        files = [f"--{name}-file={scratch}/munge.{name}" for name in ("key", "pid", "seed")]
        start("munged", "-F", "-f", f"--socket={scratch}/munge.sock", *files)
        wait_for((scratch / "munge.sock").exists, "munge")
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        wait_for(node_is_idle, "Slurm")
        stack.callback(subprocess.run, [clients / "scancel", "--partition=main"])
        yield clients


@pytest.mark.cluster
def test_slurm_gives_the_tables_of_a_local_run(tmp_path, slurm):
    studies = {
        "runs": {
            "grid": "30x48",
            "cfl": [0.4, 0.5, 0.8],
            "corner": [1, 290],
            "initial": "noise",
            "steps": 200,
        },
        "errors": {"kind": "convergence", "grid": ["30x48", "1000x1000"], "final_time": 0.05},
    }
    local, cluster = (Project(tmp_path / name).configure(studies) for name in ("local", "cluster"))
    local.run()

    cluster.environment["PATH"] = f"{slurm}{os.pathsep}{cluster.environment['PATH']}"
    output = cluster.run(
        *[
            "--profile",
            ROOT / "workflow/profiles/slurm",
            "--default-resources",
            "slurm_partition=main",
            "--retries",
            "0",
        ],
        *[
            "--slurm-status-command",
            "squeue",
            "--slurm-no-account",
            "--slurm-init-seconds-before-status-checks",
            "3",
        ],
        *["--seconds-between-status-checks", "2"],
    )
    assert len(local.files(".csv", ".tex")) == 4
    assert cluster.files(".csv", ".tex", ".png") == local.files(".csv", ".tex", ".png")

    jobs = subprocess.check_output(
        [slurm / "squeue", "-h", "-t", "all", "-o", "%T %C %m %l"], text=True
    ).splitlines()
    assert len(jobs) == output.count("has been submitted") == 8
    assert all(re.fullmatch(r"COMPLETED [12] \d{3}M \d+:00", job) for job in jobs), jobs
    assert sum(job.split()[1] == "2" for job in jobs) == 1
