// Package secret has types for values that must not reach a log. They print,
// log and marshal as a placeholder; convert them to string or []byte to use them.
package secret

import (
	"fmt"
	"io"
	"log/slog"
)

// Redacted is what stands in for a secret.
const Redacted = "[redacted]"

// Text is a password, code or token.
type Text string

// Format implements fmt.Formatter.
func (Text) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, Redacted) }

// LogValue implements slog.LogValuer.
func (Text) LogValue() slog.Value { return slog.StringValue(Redacted) }

// MarshalText covers a secret inside a struct that is logged as JSON.
func (Text) MarshalText() ([]byte, error) { return []byte(Redacted), nil }

// Bytes is a key.
type Bytes []byte

// Format implements fmt.Formatter.
func (Bytes) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, Redacted) }

// LogValue implements slog.LogValuer.
func (Bytes) LogValue() slog.Value { return slog.StringValue(Redacted) }

// MarshalText covers a secret inside a struct that is logged as JSON.
func (Bytes) MarshalText() ([]byte, error) { return []byte(Redacted), nil }
