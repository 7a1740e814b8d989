package importer

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"strings"

	"example.com/mfchf-gateway/internal/invite"
)

const invitesHeader = "username,link"

// Invites is a CSV file of one-time links. The database keeps only their hashes, so
// the file is only ever added to, and a link is on disk before it works.
type Invites struct {
	path, baseURL string
	// listed holds the names from earlier runs.
	listed map[string]bool
	file   *os.File
}

// ReadInvites reads the file, if there is one, and changes nothing. It refuses one
// that an import did not write, which may be the export or the database.
func ReadInvites(path, baseURL string) (*Invites, error) {
	v := &Invites{path: path, baseURL: baseURL, listed: map[string]bool{}}
	switch info, err := os.Lstat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return v, nil
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	if err := v.read(file); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return v, nil
}

// read takes each name from its link, where no guard against formulas has changed it.
func (v *Invites) read(file io.Reader) error {
	in := bufio.NewScanner(file)
	if in.Scan() && in.Text() != invitesHeader {
		return errors.New("the file exists, and does not begin with " + invitesHeader + "; name another")
	}
	for in.Scan() {
		text := in.Text()
		if query, err := url.ParseQuery(text[strings.LastIndex(text, "?")+1:]); err == nil {
			v.listed[query.Get("username")] = true
		}
	}
	return in.Err()
}

func (v *Invites) lists(username string) bool { return v != nil && v.listed[username] }

// open makes the file its owner's alone, and ready for a new line.
func (v *Invites) open() (err error) {
	if v.file, err = os.OpenFile(v.path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600); err != nil {
		return err
	}
	info, err := v.file.Stat()
	if err == nil {
		err = v.file.Chmod(0o600)
	}
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		return v.write(invitesHeader + "\n")
	}
	last := []byte{0}
	if _, err := v.file.ReadAt(last, info.Size()-1); err != nil || last[0] == '\n' {
		return err
	}
	return v.write("\n")
}

func (v *Invites) add(invitations []invite.Link) error {
	var lines strings.Builder
	for _, i := range invitations {
		lines.WriteString(inertCell(i.Username) + "," + string(i.URL(v.baseURL)) + "\n")
	}
	return v.write(lines.String())
}

func (v *Invites) write(text string) error {
	if _, err := v.file.WriteString(text); err != nil {
		return err
	}
	return v.file.Sync()
}

// inertCell keeps a spreadsheet from running a name as a formula. It quotes more than
// encoding/csv would, since many spreadsheets start a new cell at a semicolon.
func inertCell(name string) string {
	if strings.IndexAny(name, "=+-@") == 0 {
		name = "'" + name
	}
	if strings.ContainsAny(name, `",;|`) {
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return name
}
