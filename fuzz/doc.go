// Package fuzz holds the native fuzz targets. Their seeds are the messages and the
// files in pcaps/, so `go test` runs each on those, and `make fuzz` searches on.
package fuzz
