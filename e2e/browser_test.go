package e2e

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"example.com/mfchf-gateway/internal/test/testenv"
)

var patience = flag.Duration("patience", time.Minute, "how long to wait for a page")

// A browser is a Chromium window as wide as a phone. Each browser has its own cookies, cache and history.
type browser struct {
	t    *testing.T
	ctx  context.Context
	site string
	// noScript is true if JavaScript is turned off. noMouse makes the browser use the keyboard instead of clicks.
	noScript, noMouse bool
}

func newBrowser(t *testing.T, site string) browser {
	b := browser{t: t, ctx: chromium.newProfile(t), site: site}
	b.do(chromedp.EmulateViewport(phoneWidth, screenHeight))
	// Other tests have windows open too, so make this window behave as if it always had the focus.
	call(b, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	return b
}

func (b browser) withoutScript() browser {
	call(b, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	b.noScript = true
	return b
}

func call[P, R any](b browser, command cdp.Command[P, R], parameters P) R {
	b.t.Helper()
	result, err := chromedp.Call(b.ctx, command, parameters)
	testenv.Check(b.t, err)
	return result
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testenv.Check(b.t, chromedp.Do(b.ctx, steps...))
}

func (b browser) evaluate(script string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
	testenv.Check(b.t, err)
	return result
}

func (b browser) holds(condition string) bool {
	b.t.Helper()
	return b.evaluate("String(Boolean("+condition+"))") == "true"
}

// await waits until a JavaScript condition is true, on the current page or on a page that loads later.
func (b browser) await(condition string) {
	b.t.Helper()
	for deadline := time.Now().Add(*patience); ; time.Sleep(10 * time.Millisecond) {
		// Evaluation fails while the browser is between two pages, so an error is not fatal here.
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")"))
		if holds {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting for %s (%v) at %s: %s", condition, err, b.evaluate("location.href"), b.text("body"))
		}
	}
}

func find(selector string) string { return fmt.Sprintf("document.querySelector(%q)", selector) }

// text returns the text of the first element that matches selector, or "" if no element matches.
func (b browser) text(selector string) string {
	b.t.Helper()
	return b.evaluate(find(selector) + `?.innerText ?? ""`)
}

// element returns selector for use with chromedp, and ends the test at once if no visible element matches.
// Without this check, chromedp would wait for the element until the test timed out.
func (b browser) element(selector string) chromedp.CSS {
	b.t.Helper()
	if !b.holds(find(selector) + "?.checkVisibility()") {
		b.t.Fatalf("there is no %s to be seen in: %s", selector, b.text("body"))
	}
	return chromedp.CSS(selector)
}

// leave calls act, which must cause a navigation, and waits until the final page has loaded. A page that
// only forwards the browser to another page does not count as final.
func (b browser) leave(act func()) {
	b.t.Helper()
	arrived := "performance.timeOrigin != " + b.evaluate(`window.left = true, String(performance.timeOrigin)`)
	// With JavaScript on, the service's script reloads a page that is restored from the back/forward cache.
	// Wait for that reload, which clears window.left.
	if !b.noScript {
		arrived = "!window.left"
	}
	act()
	b.await(arrived + ` && document.readyState == "complete" && !document.querySelector("a#continue")`)
}

func (b browser) load(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	b.leave(func() { b.do(step) })
}

func (b browser) open(path string) {
	b.t.Helper()
	b.leave(func() { call(b, page.Navigate, page.NavigateParams{URL: b.site + path}) })
}

func (b browser) reload() {
	b.t.Helper()
	b.leave(func() { call(b, page.Reload, page.ReloadParams{}) })
}

// moveInHistory presses Back if by is -1 and Forward if by is 1. The result is false if the history has no such page.
func (b browser) moveInHistory(by int64) bool {
	b.t.Helper()
	history := call(b, page.GetNavigationHistory, cdp.Empty{})
	to := history.CurrentIndex + by
	if to < 0 || to >= int64(len(history.Entries)) || history.Entries[to].URL == "about:blank" {
		return false
	}
	b.leave(func() {
		call(b, page.NavigateToHistoryEntry, page.NavigateToHistoryEntryParams{EntryID: history.Entries[to].ID})
	})
	return true
}

// clickAction returns an action that clicks at the screen position where the selected element is now.
func (b browser) clickAction(selector string) chromedp.Action[chromedp.Void] {
	b.t.Helper()
	b.element(selector)
	spot, err := chromedp.Run(b.ctx, chromedp.Evaluate[[2]float64](`(e => {
		document.getAnimations().forEach(a => a.finish());
		e.scrollIntoView({block: "center"});
		const box = e.getClientRects()[0];
		return [box.x + box.width/2, box.y + box.height/2];
	})(`+find(selector)+`)`))
	testenv.Check(b.t, err)
	return chromedp.MouseClickXY(spot[0], spot[1])
}

func (b browser) click(selector string) {
	b.t.Helper()
	if b.noMouse {
		b.pressByKeys(selector)
	} else {
		b.do(b.clickAction(selector))
	}
}

// follow clicks a link or button, and waits for the next page to load.
func (b browser) follow(selector string) {
	b.t.Helper()
	b.leave(func() { b.click(selector) })
}

// submit fills in fields, given as alternating element ids and values, presses Enter in the last field, and
// waits for the next page.
func (b browser) submit(fields ...string) {
	b.t.Helper()
	b.fill(fields...)
	b.load(chromedp.KeyEvent(kb.Enter))
}

// fill replaces the contents of form fields, given as alternating element ids and values.
func (b browser) fill(fields ...string) {
	b.t.Helper()
	for field := range slices.Chunk(fields, 2) {
		selector := "#" + field[0]
		b.element(selector)
		if b.noMouse {
			b.tabTo(selector)
		}
		if b.evaluate(`(e => (e.focus(), e.select?.(), e.localName))(`+find(selector)+`)`) == "select" {
			b.do(chromedp.KeyEvent(field[1]))
		} else {
			call(b, input.InsertText, input.InsertTextParams{Text: field[1]})
		}
	}
}

// pressUntil presses key until the selected element has the focus. The test ends after 40 presses, which is
// more than any page needs.
func (b browser) pressUntil(key, selector string) {
	b.t.Helper()
	for presses := 0; !b.holds(fmt.Sprintf("document.activeElement.matches(%q)", selector)); presses++ {
		if presses == 40 {
			b.t.Fatalf("the keyboard does not reach %s in: %s", selector, b.text("body"))
		}
		b.do(chromedp.KeyEvent(key))
	}
}

func (b browser) tabTo(selector string) {
	b.t.Helper()
	b.pressUntil(kb.Tab, selector)
	if b.holds(`getComputedStyle(document.activeElement).outlineStyle == "none"`) {
		b.t.Errorf("nothing shows that %s has the focus", selector)
	}
}

func (b browser) pressByKeys(selector string) {
	b.t.Helper()
	b.element(selector)
	switch b.evaluate(find(selector) + `.type ?? ""`) {
	case "radio":
		b.tabTo("[type=radio]")
		b.pressUntil(kb.ArrowDown, selector)
	case "checkbox":
		b.tabTo(selector)
		b.do(chromedp.KeyEvent(" "))
	default:
		b.tabTo(selector)
		b.do(chromedp.KeyEvent(kb.Enter))
	}
}
