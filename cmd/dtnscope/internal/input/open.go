package input

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/capture"
)

// minLiveBuffer is the least that a kernel's ring is made of.
const minLiveBuffer = 2 << 20

// open sets the job's source.
func (j *job) open(paths []string) (err error) {
	switch {
	case j.iface != "" && len(paths) > 0:
		return errors.New("give either capture files or -i, not both")
	case j.iface == "-":
		paths = []string{"-"}
	case j.iface != "":
		if j.bufferSize < minLiveBuffer {
			return errors.New("--buffer-size must be at least 2M")
		}
		if j.live, err = capture.OpenLive(j.iface, capture.LiveOptions{Promiscuous: !j.noPromiscuous, BufferSize: j.bufferSize}); err != nil {
			return err
		}
		j.source, j.endless, j.close = j.live, true, func() { _ = j.live.Close() } // it was only read
		return nil
	case len(paths) == 0:
		return errors.New("name a capture file, - for standard input, or an interface with -i")
	}

	if paths, err = expandAll(paths); err != nil {
		return err
	}
	inputs := make([]capture.Input, len(paths))
	for i, path := range paths {
		if inputs[i], err = j.input(path); err != nil {
			return err
		}
	}
	files, err := capture.Merge(inputs...)
	if err == nil {
		j.source, j.close = files, files.Close
	}
	return err
}

func expandAll(paths []string) (files []string, err error) {
	for i, path := range paths {
		if path == "-" && slices.Contains(paths[:i], path) {
			return nil, errors.New("standard input can be read only once")
		}
		files = append(files, expand(path)...)
	}
	return files, nil
}

// expand matches a pattern that the shell has left alone, as those of Windows do.
func expand(path string) []string {
	if _, err := os.Lstat(path); err != nil && strings.ContainsAny(path, "*?") {
		if matches, _ := filepath.Glob(path); len(matches) > 0 {
			return matches
		}
	}
	return []string{path}
}

func (j *job) input(path string) (capture.Input, error) {
	in := capture.File(path)
	info, _ := os.Stat(path) // an error comes again when it is opened
	if path == "-" {
		if j.console.InIsTerminal() {
			return in, errors.New("standard input is a terminal; pipe a capture into it")
		}
		in, info = capture.Input{Name: "standard input", Open: func() (io.ReadCloser, error) { return io.NopCloser(j.console.In), nil }}, nil
		if f, ok := j.console.In.(*os.File); ok {
			info, _ = f.Stat()
		}
	}
	if target, err := os.Stat(j.write); err == nil && info != nil && os.SameFile(info, target) {
		return in, fmt.Errorf("-w %s would overwrite a capture that is being read", j.write)
	}
	in.Open = j.watched(in.Open, info)
	return in, nil
}

// watched counts what is read of a file, and makes the wait for a pipe one that
// can be interrupted.
func (j *job) watched(open func() (io.ReadCloser, error), info fs.FileInfo) func() (io.ReadCloser, error) {
	if info == nil || !info.Mode().IsRegular() {
		j.endless = true
		return func() (io.ReadCloser, error) { return newPipe(j.ctx, open, j.idle), nil }
	}
	j.totalBytes += info.Size()
	file := &counter{sum: &j.doneBytes}
	return func() (_ io.ReadCloser, err error) {
		*file.sum, file.read = *file.sum-file.read, 0 // it is opened twice among several
		file.ReadCloser, err = open()
		return file, err
	}
}

type counter struct {
	io.ReadCloser
	read int64
	sum  *int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.ReadCloser.Read(p)
	c.read += int64(n)
	*c.sum += int64(n)
	return n, err
}
