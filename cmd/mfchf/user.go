package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/alecthomas/kong"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/profile"
)

type userCommands struct {
	settingsFlag
	List    listCommand `cmd:"" help:"List the accounts."`
	Show    named       `cmd:"" help:"Print an account, as JSON."`
	Set     edited      `cmd:"" help:"Change an account's address, name or groups."`
	Invite  edited      `cmd:"" help:"Print a one-time link for registering a name."`
	Reset   named       `cmd:"" help:"Print a one-time link for replacing an account's password and factor. Using it enables the account."`
	Unlock  named       `cmd:"" help:"Clear an account's failed attempts."`
	Logout  named       `cmd:"" help:"End an account's sessions, and its apps' tokens."`
	Disable named       `cmd:"" help:"Stop an account's logins, end its sessions, and void its reset link."`
	Enable  named       `cmd:"" help:"Undo disable."`
	Delete  named       `cmd:"" help:"Erase an account, or void an invitation. The name stays taken until it is invited again."`
}

type named struct {
	Username string `arg:"" help:"The account's name."`
}

type edited struct {
	named
	Email  *string  `placeholder:"ADDRESS" help:"The address that apps are told is verified. Empty clears it."`
	Name   *string  `help:"The person's full name."`
	Groups []string `sep:"none" placeholder:"A,B" help:"All of the account's groups. Empty clears them."`
}

func (e edited) edit() profile.Edit {
	edit := profile.Edit{Email: e.Email, Name: e.Name}
	if e.Groups != nil {
		edit.Groups = new(strings.Split(strings.Join(e.Groups, ","), ","))
	}
	return edit
}

// Run is called for each of the subcommands.
func (c userCommands) Run(ctx context.Context, parsed *kong.Context) error {
	s, err := c.service()
	if err != nil {
		return err
	}
	command := parsed.Selected().Name
	if command != "invite" { // the first invitation may come before the first start
		if err := app.RequireDatabase(ctx, s); err != nil {
			return withWarnings(err, s.Warnings)
		}
	}
	return withApp(ctx, s, func(a *app.App) error {
		switch command {
		case "invite":
			return printLink(s)(a.Admin.CommandLine().Invite(ctx, c.Invite.Username, c.Invite.edit()))
		case "reset":
			return printLink(s)(a.Admin.CommandLine().Reset(ctx, c.Reset.Username))
		case "show":
			return showUser(ctx, a.Admin.CommandLine(), c.Show.Username)
		case "set":
			if c.Set.edit() == (profile.Edit{}) {
				return errors.New("give --email, --name or --groups")
			}
			return a.Admin.CommandLine().SetProfile(ctx, c.Set.Username, c.Set.edit())
		case "logout":
			return a.Admin.CommandLine().LogOut(ctx, c.Logout.Username)
		case "unlock":
			return a.Admin.CommandLine().Unlock(ctx, c.Unlock.Username)
		case "disable":
			return a.Admin.CommandLine().Disable(ctx, c.Disable.Username)
		case "enable":
			return a.Admin.CommandLine().Enable(ctx, c.Enable.Username)
		case "delete":
			return a.Admin.CommandLine().Delete(ctx, c.Delete.Username)
		default:
			return c.List.print(ctx, a.Admin.CommandLine())
		}
	})
}

func printLink(s config.Service) func(invite.Link, error) error {
	return func(i invite.Link, err error) error {
		if err == nil {
			_, err = fmt.Println(string(i.URL(s.BaseURL())))
		}
		return err
	}
}
