package host

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/host/internal/instance"
	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/plugins"
)

// source is where a command's settings come from. Each load reads it afresh.
type source struct {
	file string
	set  []string
	text []byte // of the last load

	// running is what loading has started, even if it failed. The command closes it.
	running instance.Executables
}

// fileName is a flag that refuses to be empty: a script's unset variable must
// not quietly select the defaults.
type fileName string

func (f *fileName) String() string { return string(*f) }
func (*fileName) Type() string     { return "string" }

func (f *fileName) Set(name string) error {
	if name == "" {
		return errors.New("the file's name is empty")
	}
	*f = fileName(name)
	return nil
}

func (s *source) addFileFlag(cmd *cobra.Command) {
	cmd.Flags().VarP((*fileName)(&s.file), "config", "c", "read the settings from `FILE`, in YAML or HCL")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml", "json", "hcl") // the flag exists
}

func (s *source) addSetFlag(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&s.set, "set", nil,
		"override a setting with `KEY=VALUE`, as in tcp.congestion=newreno; may be repeated")
}

// needFile checks the command line of a command that takes only a file.
func (s *source) needFile(_ *cobra.Command, args []string) error {
	switch {
	case s.file == "" && len(args) == 1:
		return fmt.Errorf("name the file with a flag: -c %s", args[0])
	case s.file == "":
		return errors.New("name a configuration file with -c FILE")
	}
	return noArguments(nil, args)
}

// load reads the file or, without one, the settings of the private network.
// It also returns the log that they ask for, which their executables write to.
func (s *source) load(cmd *cobra.Command) (*config.Config, hclog.Logger, error) {
	return s.loadWith(cmd, &s.running, nil)
}

// loadWith is load, but starts executables through running, and uses log unless it is nil.
func (s *source) loadWith(
	cmd *cobra.Command, running *instance.Executables, log hclog.Logger,
) (c *config.Config, _ hclog.Logger, err error) {
	var once sync.Once
	logFor := func(l config.Log) hclog.Logger {
		once.Do(func() {
			if log == nil {
				log = instance.NewLogger(l.Level, l.Format, cmd.ErrOrStderr())
			}
		})
		return log
	}
	options := config.Options{Set: s.set, Env: os.Environ()}
	options.Start = func(e config.Executable, l config.Log) ([]plugins.Entry, error) {
		return running.Start(e, logFor(l))
	}
	if s.file == "" {
		s.text = privateNetwork()
	} else {
		s.text, err = settings.ReadFile(s.file)
	}
	if err == nil {
		c, err = config.Parse(s.file, s.text, options)
	}
	if err == nil {
		err = s.checkFolders(c)
	}
	if err != nil {
		return nil, nil, &exitError{statusUsage, err.Error()}
	}
	return c, logFor(c.Log), nil
}

// checkFolders shows a missing folder before any device is made. Parsing looks at none.
func (s *source) checkFolders(c *config.Config) error {
	var errs []error
	for i, entry := range c.Services {
		if entry.Root == "" {
			continue
		}
		if root, err := os.OpenRoot(entry.Root); err != nil {
			errs = append(errs, s.mistake(fmt.Sprintf("services.%d.root", i), err.Error()))
		} else {
			root.Close()
		}
	}
	return errors.Join(errs...)
}

// mistake reports a setting that is valid in itself, but of no use here.
func (s *source) mistake(key, what string) error {
	if s.file == "" {
		return exitf(statusUsage, "%s: %s", key, what)
	}
	// A Config knows no lines, so the text is read once more for them.
	d := settings.Decode(s.file, s.text, settings.Options{Set: s.set, Env: os.Environ()}, new(config.Config))
	return &exitError{statusUsage, d.MistakeAt(key, what).String()}
}

// open loads the settings, and logs their warnings.
func (s *source) open(cmd *cobra.Command) (*config.Config, hclog.Logger, error) {
	c, log, err := s.load(cmd)
	if err != nil {
		return nil, nil, err
	}
	for _, warning := range c.Warnings {
		log.Warn(warning)
	}
	return c, log, nil
}
