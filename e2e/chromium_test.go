package e2e

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"example.com/mfchf-gateway/internal/test/testenv"
)

// A sharedChromium is the one Chromium process that all tests share. The process can resolve only loopback hosts.
type sharedChromium struct {
	once sync.Once
	ctx  context.Context
	stop func()
	err  error
}

var chromium sharedChromium

func (c *sharedChromium) start(path string) {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(time.Minute), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"),
		// The remaining flags turn off work that no test observes. The back/forward cache stays on, because
		// real users have it on.
		chromedp.WindowSize(400, 700), chromedp.Flag("kiosk", true), chromedp.Flag("force-prefers-reduced-motion", true),
		chromedp.Flag("disable-features", "Translate,RenderDocument,SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup,"+
			"InitialWebUI,WebUIReloadButton,OptimizationHints,MediaRouter,AutofillServerCommunication"))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, quit := chromedp.NewContext(allocator)
	c.ctx, c.stop = ctx, func() {
		quit()
		release()
	}
	c.err = chromedp.Do(ctx, chromedp.Navigate("about:blank"))
}

// newProfile opens a window with its own cookies, cache and history, and returns the window's chromedp context.
func (c *sharedChromium) newProfile(t *testing.T) context.Context {
	path := testenv.Program(t, "chromium")
	c.once.Do(func() { c.start(path) })
	testenv.Check(t, c.err)
	ctx, cancel := context.WithTimeout(c.ctx, 8*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx, chromedp.WithNewBrowserContext())
	t.Cleanup(cancel)
	return ctx
}

func (c *sharedChromium) close() {
	if c.stop != nil {
		c.stop()
	}
}
