BIN := .venv/bin

# For `make install`. The bus and polkit read only /usr/share, hence no /usr/local.
PREFIX ?= /usr
SYSCONFDIR ?= /etc
BINDIR ?= $(PREFIX)/bin
LIBEXECDIR ?= $(PREFIX)/libexec
DATADIR ?= $(PREFIX)/share
MODULEDIR ?= $(DATADIR)/backlightd
DOCDIR ?= $(DATADIR)/doc/backlightd
MANDIR ?= $(DATADIR)/man
DBUSDIR ?= $(DATADIR)/dbus-1
POLKITDIR ?= $(DATADIR)/polkit-1
BASHCOMPDIR ?= $(DATADIR)/bash-completion/completions
ZSHCOMPDIR ?= $(DATADIR)/zsh/site-functions
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
MODULESLOADDIR ?= $(PREFIX)/lib/modules-load.d
UDEVRULESDIR ?= $(PREFIX)/lib/udev/rules.d
PLACES := PREFIX SYSCONFDIR BINDIR LIBEXECDIR DATADIR MODULEDIR DOCDIR MANDIR DBUSDIR POLKITDIR \
	BASHCOMPDIR ZSHCOMPDIR UNITDIR SYSUSERSDIR MODULESLOADDIR UDEVRULESDIR
# Whose files start the daemon: systemd, busybox or none.
INIT ?= systemd
# PYTHON runs the commands on the target; BUILD_PYTHON runs the installer here.
BUILD_PYTHON ?= python3

.PHONY: help demo shell test test-image test-newest-python test-desktop test-integrations test-home-assistant test-broker fuzz test-foreign test-system test-upgrade test-arm soak bench test-gnome test-bring-up bench-module bench-fade lint lint-kernel lint-deb docs picture deb install uninstall

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-19s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

demo: ## tour the daemon on simulated chips; needs no hardware
	@tools/setup demo
	@$(BIN)/python -m tools.sandbox $(BIN)/python -m tools.demo

shell: ## open a prompt in the demo's sandbox
	@tools/setup demo
	@$(BIN)/python -m tools.sandbox tools/shell

test: ## run the tests; ARGS="-k fade" goes to pytest
	@tools/setup test
	@$(BIN)/python -m compileall -q backlightd # else PYTHONDONTWRITEBYTECODE slows each start
	$(BIN)/pytest -n 4 --ignore tests/desktop --ignore tests/integrations $(ARGS)

test-desktop: ## run real desktops' helpers against the tree; installs many packages
	@tools/setup desktop
	$(BIN)/pytest -n 2 tests/desktop $(ARGS)

test-integrations: ## try real mosquitto, Prometheus and code generators; installs those servers
	@tools/setup integrations
	$(BIN)/pytest -n 2 tests/integrations $(ARGS)

test-home-assistant: ## run the real Home Assistant core against the MQTT bridge
	@tools/setup integrations
	tests/home_assistant/run

test-broker: ## run the D-Bus tests on dbus-broker; needs root
	@tools/setup broker
	TEST_BUS=dbus-broker $(BIN)/pytest -n 4 tests/dbus tests/hostile tests/ctl/test_ctl.py \
		tests/ctl/test_doctor.py tests/daemon/test_service.py tests/test_stress.py $(ARGS)

fuzz: ## feed fresh random bytes to the readers of wire formats, for minutes
	@tools/setup lint
	$(BIN)/pytest -n auto --hypothesis-profile=fuzz tests/hostile/test_wire_formats.py $(ARGS)

test-foreign: ## test the tree from ARM and RISC-V userlands, under qemu-user
	@tools/setup foreign
	tests/foreign/run $(ARGS)

test-system: ## test the package under systemd in a virtual machine
	@tools/setup system
	@$(MAKE) --no-print-directory deb
	tests/system/run

test-upgrade: ## upgrade from the earlier releases' packages in a virtual machine; needs the git history
	@tools/setup system
	@$(MAKE) --no-print-directory deb
	tests/system/run upgrade

test-arm: ## test the package in a 32-bit ARM virtual machine
	@tools/setup system-arm
	@$(MAKE) --no-print-directory deb
	tests/system/arm/run

test-image: ## boot a read-only BusyBox image with no systemd, in a virtual machine
	@tools/setup image
	tests/system/busybox/run

test-newest-python: ## run the quick tests on the newest Python
	@tools/setup test
	tests/newest-python

test-gnome: ## try the kernel module under real GNOME and Waybar, in a virtual machine
	@tools/setup system
	@$(MAKE) --no-print-directory deb
	tests/system/run desktop

bench-module: ## time the kernel module's files and logind, in a virtual machine
	@tools/setup system
	@$(MAKE) --no-print-directory deb
	tests/system/run bench

bench-fade: ## measure what a fade on a kernel backlight costs the system, in the ARM virtual machine
	@tools/setup system-arm
	@$(MAKE) --no-print-directory deb
	tests/system/arm/run fade-cost

test-bring-up: ## compare import-dt with the kernel's driver, in the ARM virtual machine
	@tools/setup system-arm
	@$(MAKE) --no-print-directory deb
	tests/system/arm/run bring-up

soak: ## run the state machine for a million events; ARGS="EVENTS SEED"
	@tools/setup lint
	@$(BIN)/python -m tests.support.soak $(ARGS)

bench: ## measure speed and size; ARGS="dbus sysfs" picks measurements
	@tools/setup bench
	@unshare $(if $(filter 0,$(shell id -u)),-m,-Urm) $(BIN)/python -m tools.bench $(ARGS)

docs: ## regenerate the pages that come from the code
	@tools/setup lint
	$(BIN)/python -m tools.settings_docs

picture: ## draw docs/fade-and-heat.svg from a run of the simulator
	@tools/setup demo
	$(BIN)/python -m tools.sandbox $(BIN)/python -m tools.picture

lint: ## check style, formatting, types and layers
	@tools/setup lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict -p backlightd
	$(BIN)/lint-imports --no-cache

lint-kernel: ## check the kernel module with W=1, sparse and checkpatch
	@tools/setup kernel
	kernel/check

deb: ## build the Debian packages in dist/
	@tools/setup deb
	@packaging/build-deb

lint-deb: deb ## check the packages with lintian, and the links of their manual
	@tools/setup lintian
	lintian --fail-on error,warning dist/backlightd*_all.deb dist/source/backlightd_*.dsc
	$(BIN)/python -m tests.packaging.dead_links dist/backlightd_*_all.deb

install: ## install under DESTDIR and PREFIX; see docs/install.md
uninstall: ## undo that, keeping the configuration and state
# Not exported: a nested make would keep these folders, whatever its own PREFIX.
install uninstall:
	@$(foreach place,$(PLACES),$(place)='$($(place))') INIT='$(INIT)' \
	PYTHON='$(or $(PYTHON),/usr/bin/python3)' $(BUILD_PYTHON) -B -X utf8 packaging/install.py $@
