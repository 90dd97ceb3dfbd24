GO ?= go
SAMPLE ?= pcaps/ion-tcpcl3-bpv7-ping.pcapng
FUZZTIME ?= 10s

# The binary is static, and the targets share one build cache.
export CGO_ENABLED := 0

# The linter runs through `go run`, which keeps its dependencies out of go.mod.
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.PHONY: build demo test race vet lint cross fuzz bench update clean

build:
	$(GO) build ./cmd/dtnscope

demo: build
	./dtnscope read $(SAMPLE)

test:
	$(GO) test ./...

# Only these packages, and these tests of the command, start goroutines.
CONCURRENT := ./cmd/dtnscope/internal/console ./cmd/dtnscope/internal/nodelog ./dissect/capture ./internal/extract \
	./internal/node ./internal/node/multicast ./internal/node/store ./internal/node/tcpcltls
race:
	CGO_ENABLED=1 $(GO) test -race $(CONCURRENT)
	CGO_ENABLED=1 $(GO) test -race -run 'Live|StandardInput|Pipe|Interrupted|Node|Signal|PRoPHETCarries|Beacons|Ping|Peer' ./cmd/dtnscope

vet:
	$(GO) vet ./...

lint:
	$(GO) run $(GOLANGCI_LINT) run ./...

# Nothing is run, so nothing need be optimised.
cross:
	for target in darwin/arm64 windows/386; do \
		GOOS=$${target%/*} GOARCH=$${target#*/} $(GO) build -gcflags='all=-N -l' ./... || exit; \
	done

fuzz:
	for target in $$($(GO) test -list '^Fuzz' ./fuzz | grep '^Fuzz'); do \
		$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 5s ./fuzz || exit; \
	done

bench:
	$(GO) test -run '^$$' -bench . ./dissect ./cmd/dtnscope ./internal/node/...

# Rewrites the transcripts, the generated parts of the manual and the made samples. Read the diff.
update:
	$(GO) test ./cmd/dtnscope -update

clean:
	rm -f dtnscope dtnscope.exe
