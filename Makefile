GO ?= go
SAMPLE ?= pcaps/ion-tcpcl3-bpv7-ping.pcapng
FUZZTIME ?= 10s

# The linter runs through `go run`, which keeps its dependencies out of go.mod.
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.PHONY: build demo test race vet lint cross fuzz bench update clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath ./cmd/dtnscope

demo: build
	./dtnscope read $(SAMPLE)

test:
	CGO_ENABLED=0 $(GO) test ./...

race:
	$(GO) test -race ./...

vet:
	$(GO) vet ./...

lint:
	$(GO) run $(GOLANGCI_LINT) run ./...

cross:
	for target in darwin/arm64 windows/amd64 freebsd/amd64 linux/arm; do \
		GOOS=$${target%/*} GOARCH=$${target#*/} CGO_ENABLED=0 $(GO) build ./... || exit; \
	done

fuzz:
	for target in $$($(GO) test -list '^Fuzz' ./fuzz | grep '^Fuzz'); do \
		$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 5s ./fuzz || exit; \
	done

bench:
	$(GO) test -run '^$$' -bench . ./dissect ./cmd/dtnscope

# Rewrites the transcripts in testdata and docs/fields.md. Read the diff.
update:
	$(GO) test ./cmd/dtnscope -update

clean:
	rm -f dtnscope dtnscope.exe
