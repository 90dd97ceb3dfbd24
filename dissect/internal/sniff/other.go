package sniff

import "bytes"

var textOpenings = []string{
	"GET /", "POST /", "PUT /", "HEAD /", "DELETE /", "PATCH /", "OPTIONS ", "CONNECT ", "HTTP/1.", "PRI * HTTP/2", "SSH-",
}

// isTLS reports whether data starts with the header of a TLS record.
func isTLS(data []byte) bool {
	return len(data) >= 5 && data[0] >= 20 && data[0] <= 23 && data[1] == 3 && data[2] <= 4 && data[3] <= 0x48
}

// IsCommon reports whether data starts like HTTP, SSH or TLS. Such a stream is
// not searched further: it might carry a file that holds bundles.
func IsCommon(data []byte) bool {
	for _, opening := range textOpenings {
		if bytes.HasPrefix(data, []byte(opening)) {
			return true
		}
	}
	return isTLS(data)
}
