# Needs GNU make. README.md lists the main targets; tests/README.md has the rest.

VERSION = 1.2.0

PREFIX ?= /usr/local
SYSCONFDIR ?= /etc
SBINDIR ?= $(PREFIX)/sbin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
CONFIG_FILE = $(SYSCONFDIR)/spfgate/spfgate.conf

CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config
PYTHON ?= /usr/bin/python3
JOBS := $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)

# VARIANT picks a build with a directory and flags of its own: asan, tsan, fuzz, coverage,
# mutants or strict. Only these keep the assertions.
BUILD = build
OUT = $(BUILD)$(if $(VARIANT),/$(VARIANT))
SANITIZE_asan = -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZE_tsan = -fsanitize=thread
SANITIZE_fuzz = $(SANITIZE_asan) -fsanitize=fuzzer-no-link
SANITIZE_coverage = $(SANITIZE_asan) --coverage -fprofile-update=atomic
SANITIZE_mutants = -O0 -g0
SANITIZE = $(SANITIZE_$(VARIANT))

WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wvla -Wstrict-prototypes \
	-Wmissing-prototypes $(if $(filter strict,$(VARIANT)),-Werror)
# FORTIFY needs optimisation, and must not be defined twice.
FORTIFY = $(if $(filter-out -O0,$(filter -O%,$(CFLAGS))),$(if \
	$(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2))
HARDENING = -fPIE -fstack-protector-strong $(FORTIFY)
LINK_HARDENING = -pie -Wl,-z,relro -Wl,-z,now

LIBRARIES = ldns libconfig libidn2 libsodium jansson
LIBRARY_CFLAGS := $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags $(LIBRARIES) zlib 2>/dev/null))
LIBS := $(shell $(PKG_CONFIG) --libs $(LIBRARIES) 2>/dev/null) -lm
DAEMON_LIBS = -lmilter $(LIBS) -ldl
TOOL_LIBS := $(LIBS) $(shell $(PKG_CONFIG) --libs zlib 2>/dev/null)
SOURCE_FLAGS = -std=c11 -D_GNU_SOURCE -Isrc $(LIBRARY_CFLAGS) -DSPFGATE_VERSION='"$(VERSION)"' \
	-DSPFGATE_CONFIG_FILE='"$(CONFIG_FILE)"' -DSPFGATE_UNIT_DIRECTORY='"$(UNITDIR)"'
COMPILE = $(CC) $(SOURCE_FLAGS) -pthread $(WARNINGS) $(CPPFLAGS) \
	$(if $(SANITIZE),-O1 -g -fno-omit-frame-pointer $(SANITIZE),$(HARDENING) $(CFLAGS)) $(if $(VARIANT),,-DNDEBUG)
LINK = $(CC) -pthread $(or $(SANITIZE),$(CFLAGS) $(LINK_HARDENING)) $(LDFLAGS)

# V=1 shows the commands in full.
say = $(if $(V),,@echo $(1) &&)
objects = $(patsubst %.c,$(OUT)/obj/%.o,$(1))
objects_in = $(call objects,$(sort $(shell find $(1) -name '*.c')))
LIB := $(call objects_in,src/lib)
DAEMON := $(call objects_in,src/daemon)
TOOLS := $(call objects_in,src/tools)

PACKAGES = CC='$(CC)' PKG_CONFIG='$(PKG_CONFIG)' CPPFLAGS='$(CPPFLAGS) $(CFLAGS)' sh contrib/packages.sh
SUBMAKE = $(MAKE) --no-print-directory $(if $(findstring -j,$(MAKEFLAGS)),,-j$(JOBS))

.PHONY: all run install uninstall dist deb clean FORCE
.DELETE_ON_ERROR:

all: $(OUT)/spfgate $(OUT)/spfgated

$(OUT)/spfgate: $(TOOLS) $(LIB)
	$(call say,LINK $@) $(LINK) -o $@ $^ $(TOOL_LIBS) $(LDLIBS)

$(OUT)/spfgated: $(DAEMON) $(LIB)
	$(call say,LINK $@) $(LINK) -o $@ $^ $(DAEMON_LIBS) $(LDLIBS)

$(OUT)/obj/%.o: %.c $(OUT)/obj/flags
	@mkdir -p $(@D)
	$(call say,CC $<) $(COMPILE) $(EXTRA_FLAGS) -MMD -MP -c -o $@ $<

# Rewritten only when the flags change, which rebuilds everything.
$(OUT)/obj/flags: export FLAGS = $(COMPILE) $(LINK)
$(OUT)/obj/flags: FORCE
	@mkdir -p $(@D)
	@echo "$$FLAGS" | cmp -s - $@ || { $(PACKAGES) check && echo "$$FLAGS" > $@; }

-include $(wildcard $(patsubst %.o,%.d,$(LIB) $(DAEMON) $(TOOLS)) $(OUT)/obj/tests/*/*.d)

run:
	@$(PACKAGES) install build
	@$(SUBMAKE) all
	@printf '\nFor Postfix, put in main.cf:\n\n'
	@sed -n 's/^[a-z]/    &/p' contrib/postfix/main.cf
	@printf '\nFor Sendmail, put in sendmail.mc, above the MAILER lines:\n\n'
	@sed -n 's/^INPUT/    &/p' contrib/sendmail/sendmail.mc
	@printf '\nStarting spfgate; Ctrl-C stops it.\n'
	@exec $(OUT)/spfgated $(ARGS)

# Each installed file, as SOURCE:DESTINATION.
PROFILES = $(filter-out conf/spfgate.conf,$(wildcard conf/*.conf))
DATA_FILES = man/spfgate.8:$(MANDIR)/man8/spfgate.8 \
	man/spfgated.8:$(MANDIR)/man8/spfgated.8 \
	man/spfgate.conf.5:$(MANDIR)/man5/spfgate.conf.5 \
	man/spfgate-setup.7:$(MANDIR)/man7/spfgate-setup.7 \
	man/spfgate-domains.7:$(MANDIR)/man7/spfgate-domains.7 \
	systemd/spfgate.service:$(UNITDIR)/spfgate.service \
	systemd/spfgate.socket:$(UNITDIR)/spfgate.socket \
	systemd/spfgate-handover.service:$(UNITDIR)/spfgate-handover.service \
	systemd/spfgate.sysusers:$(SYSUSERSDIR)/spfgate.conf \
	contrib/completions/spfgate.bash:$(DATADIR)/bash-completion/completions/spfgate \
	$(foreach file,$(PROFILES),$(file):$(DATADIR)/spfgate/$(notdir $(file))) \
	$(foreach file,$(wildcard $(addsuffix /*,$(addprefix contrib/,postfix sendmail logrotate prometheus haproxy))), \
		$(file):$(DATADIR)/spfgate/$(file:contrib/%=%))
RELOCATE = sed -e 's| /usr/share/spfgate| $(DATADIR)/spfgate|g' \
	-e 's|/usr/local/sbin|$(SBINDIR)|g' -e 's|/usr/local/share|$(DATADIR)|g' \
	-e 's|/etc/spfgate|$(SYSCONFDIR)/spfgate|g'

install: all
	install -d "$(DESTDIR)$(SBINDIR)" "$(DESTDIR)$(dir $(CONFIG_FILE))"
	install -m 755 $(OUT)/spfgate $(OUT)/spfgated "$(DESTDIR)$(SBINDIR)"
	@set -e; for pair in $(DATA_FILES); do \
		target="$(DESTDIR)$${pair#*:}"; echo "install $$target"; install -d "$${target%/*}"; \
		$(RELOCATE) "$${pair%%:*}" > "$$target"; chmod 644 "$$target"; \
	done
	@set -e; target="$(DESTDIR)$(CONFIG_FILE)"; \
	if [ -e "$$target" ] || [ -L "$$target" ]; then echo "keeping $$target"; \
	else echo "install $$target"; $(RELOCATE) conf/spfgate.conf > "$$target"; chmod 644 "$$target"; fi

uninstall:
	rm -f "$(DESTDIR)$(SBINDIR)/spfgate" "$(DESTDIR)$(SBINDIR)/spfgated"
	@for pair in $(DATA_FILES); do echo "remove $(DESTDIR)$${pair#*:}"; rm -f "$(DESTDIR)$${pair#*:}"; done
	@find "$(DESTDIR)$(DATADIR)/spfgate" -depth -type d -empty -delete 2>/dev/null || true
	@echo "keeping $(DESTDIR)$(CONFIG_FILE)"

DIST = spfgate-$(VERSION)
dist:
	rm -rf $(BUILD)/dist
	mkdir -p $(BUILD)/dist/$(DIST)
	cp -R Makefile README.md LICENSE .ci .clang-format .clang-tidy .flake8 .gitignore src conf contrib \
		man systemd tests $(BUILD)/dist/$(DIST)
	tar -C $(BUILD)/dist --exclude=__pycache__ --owner=0 --group=0 -czf $(BUILD)/$(DIST).tar.gz $(DIST)
	rm -rf $(BUILD)/dist

deb: dist
	@$(PACKAGES) install build deb
	rm -rf $(BUILD)/deb
	mkdir -p $(BUILD)/deb
	tar -C $(BUILD)/deb -xzf $(BUILD)/$(DIST).tar.gz
	cp -R contrib/debian $(BUILD)/deb/$(DIST)/debian
	cd $(BUILD)/deb/$(DIST) && env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage -b -us -uc
	mv $(BUILD)/deb/spfgate_*.deb $(BUILD)

clean:
	rm -rf $(BUILD)

include tests/tests.mk
