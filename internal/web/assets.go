package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/httpx"
)

//go:embed static
var static embed.FS

// mountAssets serves the files that pages load. It returns their links by name, each of
// which changes with its content, so that browsers can keep it.
func (s *server) mountAssets(e *echo.Echo) (map[string]string, error) {
	assets := map[string]httpx.Picture{}
	for name, mediaType := range map[string]string{"style.css": "text/css; charset=utf-8", "script.js": "text/javascript; charset=utf-8", "icon.svg": "image/svg+xml"} {
		content, err := static.ReadFile("static/" + name)
		if err != nil {
			return nil, err
		}
		assets[name] = httpx.Picture{Type: mediaType, Content: content}
	}
	if assets["logo"] = s.Logo; s.Logo.Content == nil {
		assets["logo"] = assets["icon.svg"]
	}

	links := map[string]string{}
	for name, a := range assets {
		version := fmt.Sprintf("%.8x", sha256.Sum256(a.Content))
		links[name] = "/ui/" + name + "?v=" + version
		e.Match([]string{http.MethodGet, http.MethodHead}, "/ui/"+name, func(c echo.Context) error {
			h := c.Response().Header()
			h.Set("Content-Type", a.Type)
			h.Set("Content-Security-Policy", "default-src 'none'; sandbox") // an SVG can be opened as a page
			h.Set("ETag", `"`+version+`"`)
			if h.Set("Cache-Control", "public, max-age=300"); c.QueryParam("v") == version {
				h.Set("Cache-Control", "public, max-age=31536000, immutable")
			}
			http.ServeContent(c.Response(), c.Request(), "", time.Time{}, bytes.NewReader(a.Content))
			return nil
		}, httpx.Quietly)
	}
	return links, nil
}
