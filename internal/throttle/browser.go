package throttle

import (
	"crypto/rand"
	"encoding/hex"
	"strings"

	"example.com/mfchf-gateway/internal/secret"
)

// A cookie lets an account recognise a browser that has logged in before. The cookie is a list of
// tokens separated by dots, newest first, with one token for each account that the browser has
// logged in to. A token is a label, a hyphen and a random value. The label identifies the account.
//
// An earlier release gave a browser a single random value, without a label, for all accounts. An
// account that recognises such a value keeps doing so until the browser next logs in to that account.
const (
	tokenSeparator = "."
	labelEnd       = "-"
	// noLabel stands for the missing account label of a token from an earlier release, which gave a
	// browser one token for all accounts.
	noLabel = ""
	// maxBrowserTokens and maxTokenLength limit the cookie's size, however many people share a browser.
	maxBrowserTokens = 10
	maxTokenLength   = 64
)

// browserTokens splits a cookie into its tokens. It skips parts that are empty or too long to be
// a token, and returns at most maxBrowserTokens.
func browserTokens(cookie secret.Text) []string {
	var tokens []string
	for token := range strings.SplitSeq(string(cookie), tokenSeparator) {
		if token != "" && len(token) <= maxTokenLength && len(tokens) < maxBrowserTokens {
			tokens = append(tokens, token)
		}
	}
	return tokens
}

// labelOf returns the part of a browser token that identifies its account. It returns noLabel for
// a token from an earlier release, which has no such part.
func labelOf(token string) string {
	label, _, labelled := strings.Cut(token, labelEnd)
	if !labelled {
		return noLabel
	}
	return label
}

// findToken returns the first token in cookie that has the given label, or "" if there is none.
func findToken(cookie secret.Text, label string) string {
	for _, token := range browserTokens(cookie) {
		if labelOf(token) == label {
			return token
		}
	}
	return ""
}

// browserLabel returns the label that marks an account's token in a browser's cookie. The label is
// an HMAC, so the cookie does not reveal the account's id.
func (th *Throttle) browserLabel(owner string) string {
	return hex.EncodeToString(th.Derive("browser label", owner)[:4])
}

// NewBrowserToken returns a new random token for a browser's cookie. Once the token has been passed
// to [Throttle.RememberLogin], the account recognises the browser by it.
func (th *Throttle) NewBrowserToken(owner string) secret.Text {
	return secret.Text(th.browserLabel(owner) + labelEnd + rand.Text())
}

// WithBrowserToken returns cookie with token added at the front, and with any older token for the
// same account removed. If the cookie is full, its oldest token is dropped.
func WithBrowserToken(cookie, token secret.Text) secret.Text {
	tokens := []string{string(token)}
	for _, other := range browserTokens(cookie) {
		if labelOf(other) != labelOf(string(token)) && len(tokens) < maxBrowserTokens {
			tokens = append(tokens, other)
		}
	}
	return secret.Text(strings.Join(tokens, tokenSeparator))
}
