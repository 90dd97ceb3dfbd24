package table

import (
	"bytes"
	"encoding/json"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
)

// Text is text from the wire in a row of JSON, which is escaped as in a record.
type Text string

// MarshalJSON implements json.Marshaler.
func (t Text) MarshalJSON() ([]byte, error) { return escape.JSON(nil, []byte(t)), nil }

// Time returns a time as a record has it, or "" for the zero time. Unlike a
// time.Time, it can be encoded whatever year a capture claims.
func Time(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

// AppendJSON appends a row as a line of JSON. The row holds nothing that JSON cannot, such as a NaN.
func AppendJSON[Row any](dst []byte, row Row) []byte {
	line := bytes.NewBuffer(dst)
	encoder := json.NewEncoder(line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(row); err != nil {
		panic(err)
	}
	return line.Bytes()
}

// Optional returns a value for a member with omitempty, which then leaves out what is unknown and keeps a zero.
func Optional[T any](known bool, value T) *T {
	if !known {
		return nil
	}
	return &value
}
