// Package face holds only the type Picture. The public type api.Options has a field of type Picture, so
// moving Picture to another package would change the public API. Other packages refer to the type as
// httpx.Picture.
package face

// A Picture is an image and its media type.
type Picture struct {
	Type    string
	Content []byte
}
