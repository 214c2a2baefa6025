"""The programs that make up a PX4 simulation, checked before any of them starts."""

from __future__ import annotations

import shutil
from dataclasses import dataclass, field
from pathlib import Path

from cbf_safety_filter.config import Config
from cbf_safety_filter.errors import ConfigError
from cbf_safety_filter.ros.links.px4.simulation.world import add_room, spawn_position

SIMULATORS = {"gz": "config/px4_x500.yaml", "sih": "config/px4_sih.yaml"}
"""Each simulator, and the shipped configuration of its vehicle."""

_AGENT = "MicroXRCEAgent"
_FAILSAFE = {"COM_OF_LOSS_T": 0.25, "COM_OBL_RC_ACT": 5}
_NO_GROUND_STATION = {"NAV_DLL_ACT": 0}
# SIH advances its motor lag only when a command comes, which makes the default far too slow.
_SIH = {"SIH_T_TAU": 0.02}


@dataclass(frozen=True)
class Program:
    """A process to start."""

    name: str
    command: list[str]
    environment: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Sitl:
    """A simulation from the user's PX4 folder, in which nothing is changed."""

    px4_dir: Path
    simulator: str
    namespace: str = ""
    agent_port: int = 8888
    headless: bool = False

    @property
    def _build(self) -> Path:
        return self.px4_dir / "build" / "px4_sitl_default"

    @property
    def _gz_env(self) -> Path:
        return self._build / "rootfs" / "gz_env.sh"

    @property
    def _default_world(self) -> Path:
        return self.px4_dir / "Tools" / "simulation" / "gz" / "worlds" / "default.sdf"

    def missing(self) -> list[str]:
        """Return a line for each thing that is needed and is not there, with the mend."""
        files = {self._build / "bin" / "px4": "Check px4_dir, and run `make px4_sitl` there."}
        programs = {_AGENT: "Install the Micro XRCE-DDS agent."}
        if self.simulator == "gz":
            programs["gz"] = "Install Gazebo Harmonic, or use simulator:=sih."
            files[self._gz_env] = "Build PX4 again once Gazebo is installed."
            files[self._default_world] = "Run `git submodule update --init` in px4_dir."
        return [
            f"{path} is missing. {mend}" for path, mend in files.items() if not path.exists()
        ] + [
            f"{name} is not on the PATH. {mend}"
            for name, mend in programs.items()
            if shutil.which(name) is None
        ]

    def programs(self, config: Config, folder: Path) -> list[Program]:
        """Write the start-up script and the world into ``folder``, and return what to start."""
        if config.node.link != "px4":
            raise ConfigError(f"link = {config.node.link}: a PX4 simulation needs link: px4.")
        instance, namespace = max(config.node.px4.system_id - 1, 0), self.namespace.strip("/")
        if instance and not namespace:
            raise ConfigError(f"px4.system_id = {instance + 1} needs a namespace:= of its own.")
        parameters = {
            **_FAILSAFE,
            **_NO_GROUND_STATION,
            **(_SIH if self.simulator == "sih" else {}),
        }
        # After PX4's own script, because an airframe's defaults override values given earlier.
        lines = [". etc/init.d-posix/rcS", *(f"param set {k} {v}" for k, v in parameters.items())]
        script = folder / "start.sh"
        script.write_text("\n".join(lines) + "\n", encoding="utf-8")
        px4 = [str(self._build / "bin" / "px4"), "-d", "-w", str(folder), "-s", script.name]
        px4 += ["-i", str(instance), str(self._build / "etc")]
        environment = {"PX4_UXRCE_DDS_PORT": str(self.agent_port), "PX4_UXRCE_DDS_NS": namespace}
        programs = [Program("agent", [_AGENT, "udp4", "-p", str(self.agent_port), "-v", "2"])]
        if self.simulator == "sih":
            environment |= {"PX4_SYS_AUTOSTART": "10040", "PX4_SIM_MODEL": "sihsim_quadx"}
            return [*programs, Program("px4", px4, environment | {"PX4_SIMULATOR": "sihsim"})]

        world = folder / "room.sdf"
        text = add_room(self._default_world.read_text(encoding="utf-8"), config)
        world.write_text(text, encoding="utf-8")
        east, north = spawn_position(config)
        environment |= {
            "PX4_SYS_AUTOSTART": "4001",
            "PX4_SIM_MODEL": "gz_x500",
            "PX4_GZ_STANDALONE": "1",
            "PX4_GZ_WORLD": "default",
            "PX4_GZ_MODEL_POSE": f"{east:.4f},{north:.4f},0,0,0,0",
        }
        # Both need the paths to PX4's models and plugins, which PX4 does not set when standalone.
        sourced = ["bash", "-c", '. "$0" && exec "$@"', str(self._gz_env)]
        gazebo = ["gz", "sim", "-r", *(["-s"] if self.headless else []), str(world)]
        return [
            *programs,
            Program("gazebo", sourced + gazebo),
            Program("px4", sourced + px4, environment),
        ]
