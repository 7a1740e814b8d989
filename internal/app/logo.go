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

const maxLogoBytes = 1 << 20

// readLogo reads the image in the setting logo_file and detects its media type. If path is empty, readLogo
// returns an empty Picture and no error.
func readLogo(path string) (logo httpx.Picture, err error) {
	if path == "" {
		return logo, nil
	}
	f, err := config.Open(path)
	if err != nil {
		return logo, fmt.Errorf("logo_file: %w", err)
	}
	defer func() { _ = f.Close() }() // The file is only read, so a failed Close loses nothing.
	if logo.Content, err = io.ReadAll(io.LimitReader(f, maxLogoBytes+1)); err != nil {
		return logo, fmt.Errorf("logo_file: %w", err)
	}
	logo.Type = http.DetectContentType(logo.Content)
	// http.DetectContentType does not recognize SVG, and reports it as text.
	if strings.HasPrefix(logo.Type, "text/") && bytes.Contains(logo.Content, []byte("<svg")) {
		logo.Type = "image/svg+xml"
	}
	if len(logo.Content) > maxLogoBytes || !strings.HasPrefix(logo.Type, "image/") {
		return logo, fmt.Errorf("logo_file: %s must be a PNG, JPEG, GIF, WebP or SVG of up to 1 MiB", path)
	}
	return logo, nil
}
