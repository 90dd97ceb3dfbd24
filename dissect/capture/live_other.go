//go:build !linux && !libpcap

package capture

import "fmt"

func openLive(name string, _ LiveOptions) (Live, error) {
	return nil, fmt.Errorf("this build captures live only on Linux: "+
		"pipe a capture in (tcpdump -U -w - -i %s | dtnscope read -), or build with -tags libpcap", name)
}
