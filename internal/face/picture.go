// Package face holds one type and nothing else. The released api.Options has a field of this
// type, so the type's import path must not change. Other packages use it as httpx.Picture.
package face

// A Picture is an image and its media type.
type Picture struct {
	Type    string
	Content []byte
}
