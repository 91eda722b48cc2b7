package child

import (
	"errors"
	"os"
	"os/exec"
	"sync"
	"unsafe"

	"golang.org/x/sys/windows"
)

// start puts the program in a job, which Windows ends when its last handle closes.
func (c *Child) start(s Spec, stdout, stderr, _ *os.File) error {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return err
	}
	c.kill = sync.OnceFunc(func() { _ = windows.CloseHandle(job) })
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, err = windows.SetInformationJobObject(job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	program := &exec.Cmd{
		Path: s.Path, Args: append([]string{s.Path}, s.Args...), Env: s.Env, Dir: s.Dir, Stdout: stdout, Stderr: stderr,
		SysProcAttr: &windows.SysProcAttr{CreationFlags: windows.CREATE_NEW_PROCESS_GROUP},
	}
	if err == nil {
		err = program.Start()
	}
	if err != nil {
		c.kill()
		return err
	}
	var joined error
	err = program.Process.WithHandle(func(h uintptr) {
		joined = windows.AssignProcessToJobObject(job, windows.Handle(h))
	})
	err = errors.Join(err, joined)
	if err != nil {
		c.kill()
		return errors.Join(err, program.Process.Kill(), program.Wait())
	}
	c.PID = program.Process.Pid
	go func() {
		defer close(c.done)
		_ = program.Wait() // the state says it all
		c.status = program.ProcessState.String()
		c.kill()
		_ = os.RemoveAll(s.Folder) // nobody could do better
	}()
	return nil
}
