package throttle

import (
	"crypto/rand"
	"encoding/hex"
	"strings"

	"example.com/mfchf-gateway/internal/secret"
)

// A browser's cookie is a list of tokens with dots between them, newest first: one token for
// each account that the browser has logged in to. A token is a label, a hyphen and a random
// value, and its label says which account it is for.
//
// An earlier release gave a browser one random value for all accounts. Such a value has no
// label. Each account that knows it goes on knowing it until the browser's next login there.
const (
	tokenSeparator = "."
	labelEnd       = "-"
	// maxBrowserTokens and maxTokenLength bound the cookie, however many people share a browser.
	maxBrowserTokens = 10
	maxTokenLength   = 64
)

// browserTokens splits a cookie. It drops whatever could not be one of our tokens.
func browserTokens(cookie secret.Text) []string {
	var tokens []string
	for token := range strings.SplitSeq(string(cookie), tokenSeparator) {
		if token != "" && len(token) <= maxTokenLength && len(tokens) < maxBrowserTokens {
			tokens = append(tokens, token)
		}
	}
	return tokens
}

// labelOf returns "" for a value from an earlier release.
func labelOf(token string) string {
	label, _, labelled := strings.Cut(token, labelEnd)
	if !labelled {
		return ""
	}
	return label
}

// findToken returns the cookie's token that has the given label, or "".
func findToken(cookie secret.Text, label string) string {
	for _, token := range browserTokens(cookie) {
		if labelOf(token) == label {
			return token
		}
	}
	return ""
}

func (g *Throttle) browserLabel(owner string) string {
	return hex.EncodeToString(g.Derive("browser label", owner)[:4])
}

// NewBrowserToken returns the token by which an account will know a browser after a login.
func (g *Throttle) NewBrowserToken(owner string) secret.Text {
	return secret.Text(g.browserLabel(owner) + labelEnd + rand.Text())
}

// WithBrowserToken returns a browser's cookie with a new token in place of that account's old one.
func WithBrowserToken(cookie, token secret.Text) secret.Text {
	tokens := []string{string(token)}
	for _, other := range browserTokens(cookie) {
		if labelOf(other) != labelOf(string(token)) && len(tokens) < maxBrowserTokens {
			tokens = append(tokens, other)
		}
	}
	return secret.Text(strings.Join(tokens, tokenSeparator))
}
