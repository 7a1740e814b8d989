package app

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"

	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/httpx"
)

const maxLogo = 1 << 20

// readLogo returns no picture for an empty path.
func readLogo(path string) (logo httpx.Picture, err error) {
	if path == "" {
		return logo, nil
	}
	f, err := config.Open(path)
	if err != nil {
		return logo, fmt.Errorf("logo_file: %w", err)
	}
	defer func() { _ = f.Close() }() // it was only read
	if logo.Content, err = io.ReadAll(io.LimitReader(f, maxLogo+1)); err != nil {
		return logo, fmt.Errorf("logo_file: %w", err)
	}
	if logo.Type = http.DetectContentType(logo.Content); strings.HasPrefix(logo.Type, "text/") && bytes.Contains(logo.Content, []byte("<svg")) {
		logo.Type = "image/svg+xml"
	}
	if len(logo.Content) > maxLogo || !strings.HasPrefix(logo.Type, "image/") {
		return logo, fmt.Errorf("logo_file: %s must be a PNG, JPEG, GIF, WebP or SVG of up to 1 MiB", path)
	}
	return logo, nil
}
